import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wcrc
from wcrc.io import store

LISTS = {
    "police file": pd.DataFrame({"id": ["01234", "7", None, "9"], "_row": ["é", "", "x", "NA"]}),
    "2019": pd.DataFrame({"id": ["7", "12345678901234567890", "01234"]}),
}
PAIRS = pd.DataFrame({"police file": [0, 1, 2], "2019": [2, 0, 1], "probability": [0.9, 1, 0.2]})


@pytest.fixture
def linkage():
    return wcrc.Linkage.from_pairs(LISTS, PAIRS)


def assert_same(loaded, linkage):
    assert loaded.names == linkage.names
    for name in linkage.names:
        pd.testing.assert_frame_equal(loaded.lists[name], linkage.lists[name])
    pd.testing.assert_frame_equal(loaded.records, linkage.records)
    for table in ("pairs", "duplicates"):
        if getattr(linkage, table) is None:
            assert getattr(loaded, table) is None
        else:
            pd.testing.assert_frame_equal(getattr(loaded, table), getattr(linkage, table))
    assert loaded.fingerprint == linkage.fingerprint
    assert loaded.summary() == linkage.summary()


def test_round_trip(linkage, tmp_path):
    linkage.save(tmp_path / "run")
    assert_same(wcrc.load(tmp_path / "run"), linkage)


def test_round_trip_keeps_merged_duplicates(tmp_path):
    lists = {"a": pd.DataFrame({"id": [1, 1, 2]}), "b": pd.DataFrame({"id": [2, 3]})}
    linkage = wcrc.Linkage.from_entities(lists, "id")
    linkage.save(tmp_path)
    assert_same(wcrc.load(tmp_path), linkage)


def test_round_trip_of_the_joint_model(tmp_path):
    files = wcrc.simulate.registers(400, seed=1).write(tmp_path)
    linkage = wcrc.link(files, on=["forename", "surname", "dob_day", "dob_year", "postcode"])
    linkage.save(tmp_path / "run")
    loaded = wcrc.load(tmp_path / "run")
    assert_same(loaded, linkage)
    assert loaded.lists.sources == linkage.lists.sources
    assert (loaded.keys, loaded.unsearched) == (linkage.keys, linkage.unsearched)


def test_a_save_in_format_1_opens_whole():
    loaded = wcrc.load(Path(__file__).parent / "saved" / "format-1")
    assert loaded.names == ("police file", "2019")
    assert loaded.lists["2019"]["id"].tolist() == ["7", "12345678901234567890", "01234"]
    assert loaded.members.tolist() == [[0, 2], [1, 0], [2, -1], [3, -1], [-1, 1]]
    assert loaded.pairs["probability"].tolist() == [1, 0.2, 0.9]
    assert loaded.fingerprint == "2e62c399ecf90b48"


def test_saving_again_replaces_the_save_and_spares_other_files(linkage, tmp_path):
    (tmp_path / "review.xlsx").write_text("hours of work")
    wcrc.Linkage.from_pairs(LISTS, PAIRS[:1]).save(tmp_path)
    linkage.save(tmp_path)
    assert_same(wcrc.load(tmp_path), linkage)
    assert (tmp_path / "review.xlsx").read_text() == "hours of work"
    assert len(list(tmp_path.iterdir())) == 3


def test_a_failed_save_leaves_what_was_there(linkage, tmp_path, monkeypatch):
    linkage.save(tmp_path / "old")
    before = sorted(tmp_path.rglob("*"))

    def disk_full(*args, **kwargs):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(store.pq, "write_table", disk_full)
    for name in ("old", "new"):
        with pytest.raises(wcrc.WcrcError, match="No space left"):
            wcrc.Linkage.from_pairs(LISTS, PAIRS[:1]).save(tmp_path / name)
    assert sorted(tmp_path.rglob("*")) == before
    assert_same(wcrc.load(tmp_path / "old"), linkage)


@pytest.mark.parametrize("harm", ["cut", "flip", "remove"])
def test_harm_to_any_file_is_reported(linkage, tmp_path, harm):
    linkage.save(tmp_path)
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert len(files) == 5
    for file in files:
        whole = file.read_bytes()
        at = len(whole) - 20
        if harm == "remove":
            file.unlink()
        else:
            flipped = bytes([whole[at] ^ 1]) + whole[at + 1 :]
            file.write_bytes(whole[:at] + (flipped if harm == "flip" else b""))
        with pytest.raises(wcrc.WcrcError, match=r"damaged|not a saved linkage"):
            wcrc.load(tmp_path)
        file.write_bytes(whole)


def test_a_newer_save_asks_for_an_upgrade(linkage, tmp_path):
    linkage.save(tmp_path)
    manifest = tmp_path / "linkage.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(wcrc.WcrcError, match=r"version 99.*Upgrade wcrc"):
        wcrc.load(tmp_path)


def test_fingerprint_ignores_entity_order_and_sees_one_changed_link(linkage):
    def with_members(members):
        return wcrc.Linkage(lists=linkage.lists, members=np.array(members), method="entities")

    assert with_members(linkage.members[::-1]).fingerprint == linkage.fingerprint
    swapped = [[0, 0], [1, 2], [2, -1], [3, -1], [-1, 1]]
    assert with_members(swapped).fingerprint != linkage.fingerprint
