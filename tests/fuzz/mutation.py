"""A seeded stream of inputs: a target's samples, cut, spliced, repeated and sprinkled with awkward pieces."""

import importlib
import random
from pathlib import Path

MAX_BYTES = (1 << 20) + 64
_TEXTS = ["\xa0", "\ufeff", "\u2212", "\uff11", "\u0661", "\xb5", "\xb2", "1e999", "9.9E37", "nan", "9" * 20, "\r\n"]
_TOKENS = [*(text.encode() for text in _TEXTS), *(bytes([each]) for each in b"\0\xff\t\n \"',.-+0159eE\\")]


def targets():
    files = Path(__file__).parent.glob("*.py")
    return sorted(file.stem for file in files if not file.stem.startswith(("_", "test_", "mutation")))


def target(name):
    return importlib.import_module(f"tests.fuzz.{name}")


def inputs(name, seed):
    module, rng = target(name), random.Random(seed)
    seeds, tokens = module.SEEDS, [*_TOKENS, *module.TOKENS]
    yield from seeds
    while True:
        data = rng.choice(seeds)
        for _ in range(rng.choice((1, 1, 1, 2, 2, 3, 5, 10))):
            data = _mutated(data, rng, seeds, tokens)[:MAX_BYTES]
        yield data


def _mutated(data, rng, seeds, tokens):
    start = rng.randint(0, len(data))
    end = min(start + rng.choice((0, 1, 1, 2, 4, 8, 32)), len(data))
    piece, way = data[start:end], rng.random()
    if way < 0.4:
        piece = rng.choice(tokens)
    elif way < 0.55:
        piece = b""
    elif way < 0.7:
        piece = rng.randbytes(len(piece) or 1)
    elif way < 0.85:
        other = rng.choice(seeds)
        at = rng.randint(0, len(other))
        piece = other[at : at + rng.choice((2, 8, 32, len(other)))]
    elif way < 0.9:
        return data[:start] if rng.random() < 0.5 else data[start:]
    else:
        # Long runs show a pattern that backtracks. They are slow to try, so they are rare.
        times = rng.choices((2, 5, 70, 900, 5000, 300_000), (500, 500, 200, 40, 10, 1))[0]
        piece = (piece if piece and rng.random() < 0.7 else rng.choice(tokens)) * times
    return data[:start] + piece + data[end:]
