import gzip

import pytest

import softarc

TEXT = "pair 2 2 2 10\n2 2\n1 0 0 2\n0 3\n1 5\n2 0 1 10 1\n1 0 0\n"


def test_text_bytes_and_paths_read_alike(tmp_path):
    path = tmp_path / "pair.wcsp.gz"
    path.write_bytes(gzip.compress(TEXT.encode()))
    for problem in [softarc.loads(TEXT), softarc.loads(path.read_bytes()), softarc.read(path), softarc.read(str(path))]:
        assert (problem.name, problem.variables, problem.domain("x1")) == ("pair", ["x0", "x1"], [0, 1])
        assert problem.solve().cost == 5


def test_max_csp_prices_hard_constraints():
    assert softarc.loads(TEXT, format="wcsp", max_csp=True).solve().cost == 4


@pytest.mark.parametrize("name", ["tiny.cfn", "tiny.xml.xz"])
def test_a_written_model_keeps_names_and_costs(tiny, tmp_path, name):
    tiny.write(tmp_path / name)
    assert softarc.read(tmp_path / name).solve(solutions=9).solutions == tiny.solve(solutions=9).solutions


def test_wcsp_takes_decimals_only_when_rescaled(tmp_path):
    model, path = softarc.Model(), tmp_path / "halves.wcsp"
    model.table(model.variable("x0", [0, 1]), [1.5, 0.5])
    with pytest.raises(softarc.ModelError):
        model.build().write(path)
    assert model.build().write(path, rescale=True)
    assert softarc.read(path).solve().values == {"x0": 1}


def test_statistics(tiny):
    statistics = tiny.statistics()
    assert (statistics.arities, statistics.cost_range, statistics.treewidth) == ({1: 2, 2: 1}, (0, 7), 1)


def test_errors_are_ordinary_exceptions(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.wcsp"):
        softarc.read(tmp_path / "absent.wcsp")
    with pytest.raises(softarc.ReadError) as caught:
        softarc.loads(TEXT.replace("1 5", "1 five"))
    assert (caught.value.line, caught.value.column, caught.value.excerpt) == (5, 3, "1 five")
    with pytest.raises(softarc.UnsupportedError, match="sstretch"):
        softarc.loads("stretch 2 2 1 10\n2 2\n2 0 1 -1 sstretch\n")


def test_an_oddity_is_a_warning():
    text = """<instance><domains nbDomains="2"><domain name="d">0..1</domain></domains>
    <variables><variable name="x" domain="d"/></variables><constraints/></instance>"""
    with pytest.warns(UserWarning, match="nbDomains"):
        assert softarc.loads(text).variables == ["x"]
