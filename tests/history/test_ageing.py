import time

import pytest

from livetaper.history import age_clock
from tests.false_clock import FalseClock
from tests.history.filling import opened, prune, save, stored
from tests.publishing import noise
from tests.running import RunningService, wait_for

DAY = 86_400


class Machine:
    """Its wall clock is `error` seconds ahead of the truth."""

    def __init__(self, monkeypatch):
        self.truth = self.booted = 1.8e9
        self.error = 0
        monkeypatch.setattr(time, "time", lambda: self.truth + self.error)
        monkeypatch.setattr(age_clock, "uptime", lambda: self.truth - self.booted)
        monkeypatch.setattr(age_clock, "boot_id", lambda: str(self.booted))

    def run(self, store, seconds, error=None):
        self.error = self.error if error is None else error
        prune(store)
        self.truth += seconds
        prune(store)

    def rest(self, seconds, reboot):
        self.truth += seconds
        self.booted = self.truth if reboot else self.booted


@pytest.fixture
def machine(monkeypatch):
    return Machine(monkeypatch)


@pytest.mark.parametrize("reboot", [False, True])
@pytest.mark.parametrize(
    "errors",
    # At the first start, soon after, later, at the second start, and soon after that.
    [
        (0, 8 * DAY, 0, 0, 0),
        (0, 8 * DAY, 8 * DAY, 8 * DAY, 8 * DAY),
        (0, 0, 8 * DAY, 0, 0),
        (0, 0, -8 * DAY, 0, 0),
        (0, -8 * DAY, -8 * DAY, -8 * DAY, -8 * DAY),
        (0, 0, 0, 8 * DAY, 0),
        (-1.8e9, 0, 0, -1.8e9, 0),
        (-1.8e9, -1.8e9, -1.8e9, 0, 0),
    ],
)
def test_only_real_time_ages_records(tmp_path, machine, errors, reboot):
    machine.error = errors[0]
    with opened(tmp_path) as store:
        save(store, [0])
        machine.run(store, 3, errors[1])
        save(store, [1])
        machine.run(store, DAY, errors[2])
        save(store, [2], run=1)
    machine.rest(60, reboot)
    machine.error = errors[3]
    with opened(tmp_path) as store:
        machine.run(store, 3)
        machine.run(store, 5.9 * DAY, errors[4])
        assert stored(store) == [0, 1, 2]
        machine.run(store, 0.2 * DAY)
        assert stored(store) == [2]
        assert [run.number for run in store.history(1).runs()] == [1]


@pytest.mark.parametrize(("reboot", "error"), [(False, 0), (True, 0), (True, -1.8e9)])
def test_downtime_ages_records(tmp_path, machine, reboot, error):
    with opened(tmp_path) as store:
        save(store, [0])
        machine.run(store, 2 * DAY)
        save(store, [1])
        machine.run(store, 1)
    machine.rest(6 * DAY, reboot)
    machine.error = error
    with opened(tmp_path) as store:
        save(store, [2])
        machine.run(store, 700, error=0)
        assert stored(store) == [1, 2]
        machine.run(store, 6.9 * DAY)
        assert stored(store) == [2]


def test_stamps_from_the_future_do_not_block_retention(tmp_path, machine):
    with opened(tmp_path) as store:
        save(store, range(500), data=bytes)
        store._connection.execute("UPDATE records SET stored = 4e9 WHERE position < 450")
        machine.run(store, 6 * DAY)
        save(store, [500])
        assert len(stored(store)) == 501
        machine.run(store, 2 * DAY)
        assert stored(store) == [500]


def test_a_service_keeps_its_history_through_jumps_and_a_kill(tmp_path):
    clock = FalseClock(tmp_path)
    config = "[streams.bed]\nlag = 0"
    with RunningService(tmp_path, config=config, env=clock.env) as service:
        with service.sender() as sender:
            sender.send("bed", noise(3000), end=True)
            service.wait_until_ended("bed")
        frames = service.history("bed")
        assert frames
        for ahead in (8 * DAY, -DAY, 8 * DAY):
            clock.set(ahead)
            time.sleep(0.4)
            assert service.history("bed") == frames
        service.kill()
        service.start()
        time.sleep(0.4)
        assert service.history("bed") == frames
        service.kill()
        (tmp_path / "config.toml").write_text(f"[retention]\ndays = 1e-5\n{config}")
        service.start()
        wait_for(lambda: not service.history("bed"))
