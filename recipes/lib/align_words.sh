#!/usr/bin/env bash
# Give a command the lattices of an archive on its standard input, with exact word times.
# Usage: align_words.sh <Kaldi's aligner> <its table of words> <model> <lat.gz> <command> ...
set -euo pipefail
gunzip -c <"$4" | "$1" "$2" "$3" ark:- ark:- | "${@:5}"
