import importlib
import sys


def test_a_damaged_cache_is_compiled_again_and_then_used(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = tmp_path / "doubling.py"
    source.write_text(
        "from telemig_hpc.numerics.compiled import compiled\ntwice = compiled(lambda x: 2 * x)\n"
    )

    def cache_hits():
        twice = importlib.import_module("doubling").twice
        monkeypatch.delitem(sys.modules, "doubling")
        assert twice(21) == 42
        return sum(twice.stats.cache_hits.values())

    assert [cache_hits(), cache_hits()] == [0, 1]
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:-20])
    assert [cache_hits(), cache_hits()] == [0, 1]
