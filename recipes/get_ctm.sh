#!/usr/bin/env bash
usage="Make confusion networks and a CTM with confidences from a decode directory.
Writes confnet.JOB.jsonl.gz and score_LMWT/DATA.ctm into <out-dir>, by default <decode-dir>.
Usage: $0 [options] <data-dir> <lang-dir|graph-dir> <decode-dir> [<out-dir>]
  --cmd CMD                   local (default), sbatch, run.pl, slurm.pl or queue.pl, with options
  --stage N                   0: networks; 1: the CTM
  --config FILE               variables of this script, or options of the programs
  --lmwt N                    default: the best setting of the directory's scoring
  --lexicon FILE|none         default: the one in <lang-dir>, if any
  --calibration FILE          a model from confnet-calibrate, for the confidences
  --frame-shift SECONDS       default: as the model's folder says, or 0.01
  --use-segments true|false   give times in the recordings, if there are segments (default true)
  --align-words true|false    align words first, if Kaldi and the model are at hand (default true)
  --iter NAME                 the model is <decode-dir>/../NAME.mdl (default final)"

here=$(dirname "$(readlink -f "$0")")
# shellcheck source=lib/common.sh
. "$here/lib/common.sh"

lmwt='' lexicon='' calibration='' frame_shift='' use_segments=true align_words=true iter=final
parse_options "lmwt lexicon calibration frame_shift use_segments align_words iter" "$@"
expect_arguments 3 4
data=${arguments[0]} lang=${arguments[1]} dir=${arguments[2]} out=${arguments[3]:-${arguments[2]}}

[ -d "$data" ] || die "no such folder $data"
survey "$dir"
choose_setting "$dir"
read_lang "$lang"
# Of options that are repeated, the last one counts.
options=("--frame-shift=${model_frame_shift:-0.01}" "${setting[@]}" "${lang_options[@]}")
[ -z "$frame_shift" ] || options+=("--frame-shift=$frame_shift")
[ -z "$calibration" ] || options+=("--calibration=$calibration")

if [ "$stage" -le 0 ]; then
  lattices=$dir/lat.JOB.gz model=$(dirname "$(realpath -s "$dir")")/$iter.mdl aligning=()
  aligner=lattice-align-words table=$lang/phones/word_boundary.int
  [ -f "$table" ] || aligner=lattice-align-words-lexicon table=$lang/phones/align_lexicon.int
  if $align_words && [ -f "$table" ] && [ -f "$model" ] && command -v $aligner >/dev/null; then
    aligning=(bash "$here/lib/align_words.sh" "$aligner" "$table" "$model" "$lattices")
    lattices=ark:-
  elif $align_words; then
    echo "$0: word times are rough unless the lattices are aligned already. Aligning needs" \
      "Kaldi on PATH, $model, and word_boundary.int or align_lexicon.int in $lang/phones" >&2
  fi
  run_jobs "$out/log/confnet.JOB.log" "$out/confnet.JOB.jsonl.gz" "$out/confnet.JOB.ctm" -- \
    "${aligning[@]}" lattice-to-confnet "${options[@]}" --ctm="$out/confnet.JOB.ctm" \
    "$lattices" "$out/confnet.JOB.jsonl.gz"
fi

if [ "$stage" -le 1 ]; then
  tables=()
  for option in "${setting[@]}"; do [[ $option != --encoding=* ]] || tables+=("$option"); done
  if $use_segments; then
    [ ! -f "$data/segments" ] || tables+=("--segments=$data/segments")
    [ ! -f "$data/reco2file_and_channel" ] || tables+=("--channels=$data/reco2file_and_channel")
  fi
  for_each_job "$out/confnet." .ctm
  need "${parts[@]}"
  ctm=$out/score_$lmwt/$(basename "$(realpath -s "$data")").ctm
  mkdir -p "$out/score_$lmwt"
  step join-ctm "${tables[@]}" "${parts[@]}" "$ctm"
  echo "$0: wrote $ctm" >&2
fi
