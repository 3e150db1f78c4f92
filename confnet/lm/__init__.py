"""Language models, which `reading` opens.

For n-grams, `arpa` reads, `ngram` scores and `expansion` applies. Any other model, such as those
of `neural`, follows `protocol`.
"""
