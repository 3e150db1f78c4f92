#!/usr/bin/env bash
usage="Rescore lattices with a neural or n-gram language model, into a new decode directory.
Usage: $0 [options] <lang-dir|graph-dir> <lm> <decode-dir> <new-decode-dir>
  <lm> is an ARPA file, or a Hugging Face model's name or folder
  --cmd CMD             local (default), sbatch, run.pl, slurm.pl or queue.pl, with options
  --stage N             0: rescore; 1: write num_jobs
  --config FILE         variables of this script, or options of the programs, such as tuned ones
  --lmwt N              default: the best setting of the directory's scoring
  --num-threads N       for each job (default 1)
  --old-lm, --lm-weight, --graph-weight, --max-sentences, --lookahead, --device, --batch-tokens,
  --context-words, --lm-text, --unknown-cost: as for lattice-rescore"

here=$(dirname "$(readlink -f "$0")")
# shellcheck source=lib/common.sh
. "$here/lib/common.sh"

passed=(old_lm lm_weight graph_weight max_sentences lookahead device batch_tokens lm_text
  context_words unknown_cost num_threads)
for name in "${passed[@]}"; do declare "$name="; done
# shellcheck disable=SC2034 # It is passed on by name.
num_threads=1
lmwt='' lexicon=none
parse_options "lmwt ${passed[*]}" "$@"
expect_arguments 4 4
lang=${arguments[0]} lm=${arguments[1]} dir=${arguments[2]} out=${arguments[3]}

survey "$dir"
[ ! "$out" -ef "$dir" ] || die "the new decode directory cannot be $dir itself"
if [ -e "$out/lat.1.gz" ] && [ ! -f "$out/rescored_from" ]; then
  die "$out holds lattices that this script did not write; name another folder"
fi
choose_setting "$dir"
read_lang "$lang"
options=("${setting[@]}" "${lang_options[@]}" "--lm=$lm")
for name in "${passed[@]}"; do
  [ -z "${!name}" ] || options+=("--${name//_/-}=${!name}")
done

if [ "$stage" -le 0 ]; then
  mkdir -p "$out"
  echo "$dir" >"$out/rescored_from"
  rm -f "$out/num_jobs" # Without it, Kaldi's scripts refuse a directory that is not whole.
  run_jobs "$out/log/rescore.JOB.log" "$out/lat.JOB.gz" -- \
    lattice-rescore "${options[@]}" "$dir/lat.JOB.gz" "$out/lat.JOB.gz"
fi

if [ "$stage" -le 1 ]; then
  for_each_job "$out/lat." .gz
  need "${parts[@]}"
  echo "$nj" >"$out/.num_jobs"
  mv "$out/.num_jobs" "$out/num_jobs"
  [ "$out/.." -ef "$dir/.." ] ||
    echo "$0: note that Kaldi looks for the model and frame shift one level above $out" >&2
  echo "$0: wrote $out" >&2
fi
