from store.scratch import PREFIX, Scratch


def test_a_sweep_takes_only_forsaken_scratch_folders(tmp_path):
    foreign, forsaken, link = tmp_path / "mine", tmp_path / f"{PREFIX}dead", tmp_path / f"{PREFIX}link"
    for folder in (foreign, forsaken):
        (folder / "audio").mkdir(parents=True)
    link.symlink_to(foreign)
    with Scratch(tmp_path).folder() as in_use:
        Scratch(tmp_path).sweep()
        assert set(tmp_path.iterdir()) == {foreign, link, in_use}
    assert not in_use.exists()
    assert (foreign / "audio").exists()
