#!/usr/bin/env bash
usage="Score a decode directory by consensus. A replacement for Kaldi's local/score.sh.
Usage: $0 [options] <data-dir> <lang-dir|graph-dir> <decode-dir>
  --cmd CMD                 local (default), sbatch, run.pl, slurm.pl or queue.pl, with options
  --stage N                 0: decode under every setting; 1: count errors
  --config FILE             variables of this script, or options of the programs
  --min-lmwt N              default 7
  --max-lmwt N              default 17
  --word-ins-penalty LIST   default 0.0,0.5,1.0
  --posterior-scale LIST    default 1.0,1.3,1.6
  --deletion-weight LIST    default 1.0,2.0
  --mode all|present        count utterances with no hypothesis as deleted (default), or skip them
  --lexicon FILE|none       default: the one in <lang-dir>, if any
  --overwrite true|false    replace another program's scoring; by default it is left alone,
                            and the results go to <decode-dir>/consensus
Kaldi's --decode-mbr, --beam, --stats and --iter are accepted, and change nothing."

here=$(dirname "$(readlink -f "$0")")
# This script also works when it has been copied to local/score.sh.
[ -f "$here/lib/align_words.sh" ] || here=$(
  # shellcheck source=/dev/null
  [ ! -f ./path.sh ] || . ./path.sh >&2
  confnet-recipes --print-args=false --step=home .
) || exit 1
# shellcheck source=lib/common.sh
. "$here/lib/common.sh"

mode=all lexicon='' overwrite=false
passed="min_lmwt max_lmwt word_ins_penalty posterior_scale deletion_weight"
for name in $passed; do declare "$name="; done
parse_options "$passed mode lexicon overwrite decode_mbr beam stats iter" "$@"
expect_arguments 3 3
data=${arguments[0]} lang=${arguments[1]} dir=${arguments[2]}

need "$data/text"
survey "$dir"
read_lang "$lang"
options=("${configs[@]/#/--config=}" "${lang_options[@]}")
for name in $passed; do
  [ -z "${!name}" ] || options+=("--${name//_/-}=${!name}")
done

out=$dir
$overwrite || out=$(step scoring-folder "$dir")
[ "$out" = "$dir" ] || echo "$0: $dir holds another scoring, so this one goes to $out" >&2
work=$out/scoring_kaldi

if [ "$stage" -le 0 ]; then
  run_jobs "$work/log/sweep.JOB.log" "$work/jobs/sweep.JOB.gz" -- \
    confnet-recipes --print-args=false --step=sweep -- \
    "${options[@]}" "$dir/lat.JOB.gz" "$work/jobs/sweep.JOB.gz"
fi

if [ "$stage" -le 1 ]; then
  for side in ref hyp; do
    for filter in "local/wer_${side}_filter" local/wer_output_filter; do
      [ ! -x "$filter" ] || { options+=("--$side-filter=$filter") && break; }
    done
  done
  [ ! -f "$data/utt2spk" ] || options+=("--utt2spk=$data/utt2spk")
  for_each_job "$work/jobs/sweep." .gz
  step score "${options[@]}" --mode="$mode" --overwrite="$overwrite" \
    "$dir" "${parts[@]}" "$data/text" "$out"
fi
