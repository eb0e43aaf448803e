"""The store's rules, step by step, with the test in the workers' place."""

import pytest

from dppm.errors import DppmError
from dppm.jobs.leases import MAX_CRASHES, Lease, LeaseLostError, NewRound, sweep
from dppm.jobs.records import Jobs


class Mailbox(list):
    send = list.extend


class Scene:
    """One job, whose first round of three batches is open, and two live worker processes."""

    def __init__(self, store):
        self.store, self.mail, self.jobs = store, Mailbox(), Jobs(store, "owner")
        self.sweep()
        self.job, summonses = self.jobs.submit(b"problem", cost=1, reserve=0, key=None)
        self.mail.send(summonses)
        batches = [b"one", b"two", b"three"]
        opened = NewRound(b"plan", batches, [1.0, 4.0, 3.0], "Sampling", (0.1, 0.9))
        self.take("a").open_round(opened, spent=0, more=False)

    def take(self, holder, summons=None):
        job_id, token, _ = summons or self.mail.pop()
        lease = Lease(self.store, self.mail, job_id, token, holder)
        lease.take()
        return lease

    def sweep(self, **ended):
        return sweep(self.store, self.mail, ["a", "b"], ended, thorough=bool(ended))

    def pass_deadlines(self):
        entries = self.store.redis.zrange("dppm:deadlines", 0, -1)
        self.store.redis.zadd("dppm:deadlines", dict.fromkeys(entries, 1))
        self.sweep()

    def state(self):
        return self.jobs.get(self.job.id)


@pytest.fixture
def scene(store):
    return Scene(store)


def test_a_round_calls_each_worker_once_and_hands_out_the_longest_batch_first(scene):
    assert len(scene.mail) == 2
    assert [scene.take(holder).read_batch() for holder in "ab"] == [b"two", b"three"]
    assert scene.mail == []


def test_the_last_to_finish_concludes_with_the_batches_in_order(scene):
    first, second = scene.take("a"), scene.take("b")
    first.checkpoint(b"TWO", 4, None, 0, more=True)
    assert scene.state().progress == 0.5
    first.checkpoint(b"ONE", 1, None, 0, more=True)
    second.checkpoint(b"THREE", 3, None, 0, more=True)

    assert first.step is None
    assert second.read_round() == [b"plan", b"ONE", b"TWO", b"THREE"]


def test_a_doubled_message_gets_no_step(scene):
    summons = scene.mail.pop()
    assert scene.take("a", summons).step is not None
    assert scene.take("b", summons).step is None


@pytest.mark.parametrize(
    "write",
    [
        lambda lease: lease.checkpoint(b"stale", 4, None, 0, more=True),
        lambda lease: lease.open_round(NewRound(b"", [], [], "Stale", (0, 1)), 0, more=True),
        lambda lease: lease.succeed(b"stale"),
        lambda lease: lease.fail(DppmError("stale", "Stale.")),
    ],
    ids=["checkpoint", "open_round", "succeed", "fail"],
)
def test_a_lease_that_has_passed_on_can_write_nothing(scene, write):
    stale = scene.take("a")
    scene.pass_deadlines()
    heir, before = scene.take("b"), scene.state()

    with pytest.raises(LeaseLostError):
        write(stale)
    assert heir.read_batch() == b"two"
    assert scene.state() == before
    assert scene.store.redis.keys("dppm:staged:*") == []


def test_a_renewed_lease_is_kept(scene):
    lease = scene.take("a")
    entries = scene.store.redis.zrange("dppm:deadlines", 0, -1)
    scene.store.redis.zadd("dppm:deadlines", dict.fromkeys(entries, 1))
    lease.renew()
    assert "revoked" not in scene.sweep()


def test_only_crashes_in_a_row_fail_a_job(scene):
    def lose(times, crashed):
        for _ in range(times):
            while scene.take("a").step is None:
                pass
            scene.sweep(a=crashed)

    lose(2 * MAX_CRASHES, crashed=False)
    lose(MAX_CRASHES - 1, crashed=True)
    scene.take("a").checkpoint(b"further", 0.1, 3.9, 0, more=False)
    lose(MAX_CRASHES - 1, crashed=True)
    assert scene.state().status == "running"

    lose(1, crashed=True)
    assert scene.state().error.code == "worker_crashed"
    assert not scene.store.redis.exists("dppm:deadlines", "dppm:reserved")


def test_a_job_that_outruns_its_estimate_is_sized_by_what_it_has_used(scene):
    scene.take("a").checkpoint(b"further", 0.1, 3.9, spent=100, more=False)
    assert scene.mail[-1].seconds == 100


def test_a_record_of_another_format_is_refused_and_left_alone(scene):
    scene.store.redis.hset(f"dppm:job:{scene.job.id}", "format", 99)

    with pytest.raises(DppmError, match=r"format version 99.*Upgrade"):
        scene.state()
    assert scene.take("a").step is None
    scene.pass_deadlines()
    assert scene.store.redis.zcard("dppm:deadlines") == 2
