"""Word spotting: `keywords` are read, `spotting` finds them, and `hits` are written."""
