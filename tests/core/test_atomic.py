import pytest

from fista.core.atomic import atomic_output


def test_the_file_appears_only_when_it_is_complete(tmp_path):
    path = tmp_path / "out.txt"
    with atomic_output(path) as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".txt"
        assert not path.exists()
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_an_interruption_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")

    def write_half():
        with atomic_output(path) as temporary:
            temporary.write_text("ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "message"),
    [("no/out.txt", "folder that exists"), (".", "it is a folder"), ("link", "also an input")],
)
def test_an_impossible_output_is_refused_before_the_work(tmp_path, name, message):
    source = tmp_path / "in.txt"
    source.touch()
    (tmp_path / "link").symlink_to(source)
    with pytest.raises(ValueError, match=message), atomic_output(tmp_path / name, inputs=[source]):
        pytest.fail("the work started")


def test_a_replaced_file_keeps_its_mode_and_the_link_to_it(tmp_path):
    path, link = tmp_path / "private", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with atomic_output(link) as temporary:
        temporary.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
