#!/usr/bin/env bash
usage="Take the sample through every stage. Needs no Kaldi.
Usage: $0 [options] [<exp-dir>]      (default exp/sample)
  --cmd CMD       local (default), sbatch, run.pl, slurm.pl or queue.pl, with options
  --stage N       0: copy the lattices; 1: score; 2: networks and CTM; 3: prune; 4: score those
  --config FILE   variables of this script, or options of the programs"

here=$(dirname "$(readlink -f "$0")")
# shellcheck source=lib/common.sh
. "$here/lib/common.sh"

parse_options "" "$@"
expect_arguments 0 1
exp=${arguments[0]:-exp/sample}
data=$here/sample/data graph=$here/sample/graph dir=$exp/decode

scoring=(--cmd "$cmd" --min-lmwt 12 --max-lmwt 20)
for file in "${configs[@]}"; do scoring+=(--config "$file"); done

if [ "$stage" -le 0 ]; then
  # In a real recipe, steps/decode.sh makes these.
  if [ -e "$dir/lat.1.gz" ] && [ ! -f "$exp/.sample" ]; then
    die "$dir holds lattices that this script did not write; name another folder"
  fi
  mkdir -p "$dir"
  touch "$exp/.sample"
  for file in "$here"/sample/decode/{lat.*.gz,num_jobs}; do
    cat "$file" >"$dir/.copying"
    mv "$dir/.copying" "$dir/${file##*/}"
  done
fi

if [ "$stage" -le 1 ]; then
  "$here/score.sh" "${scoring[@]}" "$data" "$graph" "$dir"
fi

if [ "$stage" -le 2 ]; then
  "$here/get_ctm.sh" --cmd "$cmd" "$data" "$graph" "$dir"
fi

if [ "$stage" -le 3 ]; then
  "$here/prune.sh" --cmd "$cmd" "$graph" "$dir" "${dir}_pruned"
fi

if [ "$stage" -le 4 ]; then
  "$here/score.sh" "${scoring[@]}" "$data" "$graph" "${dir}_pruned"
fi
