import errno

import numpy as np
import pytest

import streamgaps
from streamgaps import InputError
from streamgaps.files import disk, revisions
from streamgaps.files.settings import Settings
from streamgaps.jobs.ring import RingWork
from streamgaps.running.identity import differences, identity_of

SMALL = {"population": "erkal16", "trees": 2, "rotations": 5, "profile": "point", "report": False}


class Section(Settings):
    old: int = 1


class Grown(Section):
    new: int = 2


class Before(Settings):
    sections: tuple[Section, ...] = (Section(),)


class After(Settings):
    sections: tuple[Grown, ...] = (Grown(),)
    added: Grown = Grown()


@pytest.mark.parametrize("saved", [Before().model_dump(mode="json"), identity_of(Before())])
def test_a_new_setting_matters_only_once_it_is_changed(saved):
    def changes(**settings):
        return list(differences(saved, identity_of(After(**settings))))

    assert changes() == []
    assert changes(sections=[{"new": 3}]) == ["sections[1].new was not set, and is now 3"]
    assert changes(sections=[{"old": 3}]) == ["sections[1].old was 1, and is now 3"]
    assert len(changes(added={"new": 3})) == 1


def test_only_what_a_run_uses_blocks_its_resume(tmp_path, client, monkeypatch):
    def run(**settings):
        return streamgaps.run(**SMALL, out=tmp_path, client=client, **settings)

    first = run()
    change = (revisions.Change("It was otherwise.", fault=False),)
    monkeypatch.setitem(revisions.CHANGES, "fuzzy", change)
    monkeypatch.setitem(revisions.CHANGES, "semi-analytic", change * 5)
    assert run(semi_analytic={"host_mass": 2e12})["count"].equals(first["count"])
    for part in ("ring", "erkal16"):
        with monkeypatch.context() as patch:
            patch.setitem(revisions.CHANGES, part, revisions.CHANGES[part] + change)
            with pytest.raises(InputError, match=f"{part} was at revision .* It was otherwise"):
                run()
    monkeypatch.setattr(RingWork, "kind", "simulate")
    with pytest.raises(InputError, match="holds the work of `streamgaps run`"):
        run()


@pytest.mark.filterwarnings("error::streamgaps.InputWarning")
def test_a_passing_stale_handle_costs_no_part(tmp_path, client, monkeypatch):
    first = streamgaps.run(**SMALL, out=tmp_path, client=client)
    parts, load, failures = sorted((tmp_path / "checkpoint").iterdir()), np.load, [errno.ESTALE]

    def stale_once(*arguments, **options):
        if failures:
            raise OSError(failures.pop(), "Stale file handle")
        return load(*arguments, **options)

    monkeypatch.setattr(np, "load", stale_once)
    monkeypatch.setattr(disk, "_PAUSES", (0.0,))
    assert streamgaps.run(**SMALL, out=tmp_path, client=client).identical(first)
    assert not failures
    assert sorted((tmp_path / "checkpoint").iterdir()) == parts
