"""Words without rivals: transcripts and CTMs."""
