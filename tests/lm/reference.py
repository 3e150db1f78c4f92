"""Random n-gram models, and back-off as its definition has it, in plain Python."""

import itertools
import math
import random

WORDS = ["w1", "w2", "w3", "w4"]


def random_model(seed, complete=False):
    """A map from n-grams to their log probability and back-off weight.

    Unless it is `complete`, n-grams lack some of those that they start and end with.
    """
    rng = random.Random(seed)
    order = rng.randint(2 if complete else 1, 5)
    known = [*WORDS, *(["<unk>"] if complete or rng.random() < 0.5 else [])]
    listed = {(word,) for word in (*known, "<s>", "</s>")}
    for _ in range(rng.choice([3, 30, 300]) if order > 1 else 0):
        sentence = ["<s>", *rng.choices(known, k=order + rng.randint(0, 2)), "</s>"]
        length = rng.randint(2, order) if len(listed) > len(known) + 2 else order
        at = rng.randint(0, len(sentence) - length)
        spans = itertools.combinations(range(at, at + length + 1), 2)
        listed.update(tuple(sentence[a:b]) for a, b in (spans if complete else [(at, at + length)]))

    def weight(ngram):
        return 0.0 if len(ngram) == order or rng.random() < 0.4 else round(rng.uniform(-2, 0.5), 3)

    return {ngram: (round(rng.uniform(-4, -0.1), 3), weight(ngram)) for ngram in sorted(listed)}


def arpa_text(model):
    lengths = range(1, max(map(len, model)) + 1)
    lines = ["\\data\\", *(f"ngram {n}={sum(len(g) == n for g in model)}" for n in lengths)]
    for n in lengths:
        lines += ["", f"\\{n}-grams:"]
        for ngram, (log_probability, weight) in model.items():
            if len(ngram) == n:
                lines.append(f"{log_probability}\t{' '.join(ngram)}\t{weight or ''}".rstrip())
    return "\n".join([*lines, "", "\\end\\", ""])


def sentence_cost(model, words):
    rarest = min(entry[0] for ngram, entry in model.items() if len(ngram) == 1)
    model = {("<unk>",): (rarest, 0.0), **model}

    def log_probability(ngram):
        if ngram in model:
            return model[ngram][0]
        return model.get(ngram[:-1], (0, 0))[1] + log_probability(ngram[1:])

    sentence = ("<s>", *(word if (word,) in model else "<unk>" for word in words), "</s>")
    total = sum(log_probability(sentence[:end]) for end in range(2, len(sentence) + 1))
    return -math.log(10) * total
