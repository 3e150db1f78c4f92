"""Language models. For n-grams, `arpa` reads, `ngram` scores and `expansion` applies."""
