"""Output never destroys an input, or anything that relnav did not write."""

import json

import pytest

from relnav.errors import InputError
from relnav.logs import output_folder


def write(path, files, purpose="replay", inputs=()):
    with output_folder(path, purpose, inputs) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".relnav.json"]
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_second_run_replaces_the_first_and_keeps_what_the_user_added(tmp_path):
    out = tmp_path / "new" / "out"
    write(out, {"ekf/a.csv": "old", "request/a.csv": "old", "summary.json": "old"})
    (out / "ekf/notes.txt").write_text("mine")
    write(out, {"summary.json": "new"})
    assert contents(out) == {"summary.json": "new", "ekf/notes.txt": "mine"}
    assert not (out / "request").exists()


@pytest.mark.parametrize("exists", [False, True])
def test_an_interrupted_run_leaves_everything_as_it_was(tmp_path, exists):
    if exists:
        write(tmp_path / "out", {"a": "old"})
    before = sorted(tmp_path.rglob("*")), contents(tmp_path)
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path / "out", "replay") as folder:
        (folder / "a").write_text("half")
        raise KeyboardInterrupt
    assert (sorted(tmp_path.rglob("*")), contents(tmp_path)) == before


def test_refuses_a_file_a_foreign_folder_and_another_commands_output(tmp_path):
    write(tmp_path / "log", {"a": "a log"}, purpose="log")
    (tmp_path / "a").write_text("mine")
    for path in (tmp_path, tmp_path / "a", tmp_path / "a/b", tmp_path / "log"):
        with pytest.raises(InputError):
            write(path, {"a": "new"})
    assert contents(tmp_path) == {"a": "mine", "log/a": "a log"}


def test_refuses_a_folder_that_holds_an_input_even_through_a_link(tmp_path):
    write(tmp_path / "out", {"a": "input"})
    (tmp_path / "link").symlink_to(tmp_path / "out")
    with pytest.raises(InputError, match="holds the input"):
        write(tmp_path / "link", {"a": "new"}, inputs=[tmp_path / "out/a"])


def test_refuses_to_write_over_a_users_file_or_through_their_link(tmp_path):
    out = tmp_path / "out"
    write(out, {"a": "old"})
    (out / "b").write_text("mine")
    (tmp_path / "elsewhere").mkdir()
    (out / "ekf").symlink_to(tmp_path / "elsewhere")
    for name in ("b", "ekf/c"):
        with pytest.raises(InputError, match="did not write this"):
            write(out, {"a": "new", name: "new"})
    assert contents(tmp_path) == {"out/a": "old", "out/b": "mine"}


def test_an_edited_manifest_cannot_reach_outside_the_folder(tmp_path):
    write(tmp_path / "out", {"a": "old"})
    (tmp_path / "mine").write_text("mine")
    manifest = tmp_path / "out/.relnav.json"
    edited = json.loads(manifest.read_text()) | {"files": ["a", "../mine", str(tmp_path / "mine")]}
    manifest.write_text(json.dumps(edited))
    write(tmp_path / "out", {"b": "new"})
    assert contents(tmp_path) == {"mine": "mine", "out/b": "new"}


def test_a_tilde_that_names_no_user_is_part_of_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("~no-such-user", {"a.csv": "new"})
    assert contents(tmp_path) == {"~no-such-user/a.csv": "new"}
