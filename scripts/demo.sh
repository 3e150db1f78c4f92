#!/usr/bin/env bash
# Set up, decode the sample into exp/demo, and show networks, transcripts and error rates.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=scripts/setup.sh
. scripts/setup.sh ""

sample=recipes/sample out=exp/demo
options=(--print-args=false --inv-acoustic-scale=16 --word-symbol-table="$sample/graph/words.txt")
mkdir -p $out

lattice-to-confnet "${options[@]}" --transcripts=$out/consensus.txt --ctm=$out/consensus.ctm \
  $sample/decode $out/networks.jsonl
confnet-copy --print-args=false --prune-threshold=0.05 $out/networks.jsonl $out/networks.txt
confnet-score "${options[@]}" --word-ins-penalty=0 --posterior-scale=1 --deletion-weight=1 \
  $sample/decode $sample/data/text $out/scoring >$out/errors.txt

echo $'\nThe last three networks, without words below 0.05 (<eps> is no word):'
tail -n 3 $out/networks.txt
echo $'\nConsensus transcripts:'
cat $out/consensus.txt
echo $'\nError rates:'
cat $out/errors.txt
echo $'\nThe files are in' $out/
