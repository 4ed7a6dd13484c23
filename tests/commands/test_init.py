"""`mdmcli init`. What it drafts is tested in tests/inputs/drafting."""

import mdmcli


def test_the_draft_is_printed(run):
    assert run("init sample_data/melanoma.csv").stdout == mdmcli.init("sample_data/melanoma.csv")


def test_the_draft_of_the_chosen_rows_is_written_to_a_file(run, tmp_path):
    run("init sample_data/layouts/adtte.csv --where PARAMCD=OS -o draft.yaml")
    draft = mdmcli.init("sample_data/layouts/adtte.csv", where="PARAMCD=OS")
    assert (tmp_path / "draft.yaml").read_text() == draft


def test_a_spec_that_exists_is_kept_unless_forced(run, write):
    spec = write("mine", "spec.yaml")
    assert "--force" in run(f"init sample_data/melanoma.csv -o {spec}", status=2).stderr
    assert spec.read_text() == "mine"
