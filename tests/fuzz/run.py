"""Fuzz one parser with atheris: python tests/fuzz/run.py TARGET CORPUS_FOLDER [libFuzzer's flags]"""

import sys
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).parents[1]))

with atheris.instrument_imports(include=["cip83"]):
    from fuzz import targets

    import cip83
    import cip83.modes.registry

    for name in cip83.__all__:
        getattr(cip83, name)
    for name in cip83.modes.registry.names():
        cip83.modes.registry.get(name)

target, corpus = targets.TARGETS[sys.argv[1]], Path(sys.argv[2])
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(targets.seeds(target)):
    (corpus / f"seed-{number}").write_bytes(seed)
atheris.Setup(
    [sys.argv[0], "-max_len=4096", "-timeout=10", f"-artifact_prefix={corpus}/", *sys.argv[2:]], target
)
atheris.Fuzz()
