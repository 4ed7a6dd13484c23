"""`mdmcli init`. What it drafts is tested in tests/inputs/drafting."""

import mdmcli


def test_the_draft_is_printed(run):
    assert run("init sample_data/melanoma.csv").stdout == mdmcli.init("sample_data/melanoma.csv")


def test_the_draft_of_the_chosen_rows_is_written_to_a_file(run, tmp_path):
    run("init sample_data/layouts/adtte.csv --where PARAMCD=OS -o draft.yaml")
    draft = mdmcli.init("sample_data/layouts/adtte.csv", where="PARAMCD=OS", saved_as="draft.yaml")
    assert (tmp_path / "draft.yaml").read_text() == draft


def test_a_saved_draft_shows_what_it_implies(run):
    shown = run("init sample_data/melanoma.csv -o draft.yaml").stderr
    assert "alive -> melanoma: 57" in shown
    assert shown.endswith("mdmcli estimate sample_data/melanoma.csv -s draft.yaml\n")


def test_a_saved_draft_shows_its_open_questions(run, write, tmp_path):
    data = write("time,status\n2,1\n3,2\n")
    shown = run(f"init {data} -o draft.yaml").stderr
    lines = (tmp_path / "draft.yaml").read_text().splitlines()
    number = next(n for n, line in enumerate(lines, 1) if line.startswith("censored"))
    assert f"line {number}: censored: [FILL-IN]" in shown


def test_a_spec_that_exists_is_kept_unless_forced(run, write):
    spec = write("mine", "spec.yaml")
    assert "--force" in run(f"init sample_data/melanoma.csv -o {spec}", status=2).stderr
    assert spec.read_text() == "mine"
