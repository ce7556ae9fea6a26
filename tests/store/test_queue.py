import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from store.errors import ProblemError
from store.queue import DeliveryState
from tests.store.records import exists, queued, staged, tick

LOST = {"code": "worker_lost"}


def endings(stores):
    return sum(tally.jobs for tally in stores.queue.tallies())


def drain(stores):
    """Runs every job, and gives them in the order taken."""
    jobs = []
    while job := stores.queue.claim("worker"):
        assert stores.queue.succeed(job, [], {}, [])
        jobs.append(job)
    return jobs


def test_racing_workers_take_each_job_once(stores):
    ids = [queued(stores).id for _ in range(40)]
    with ThreadPoolExecutor(6) as pool:
        taken = [job.id for jobs in pool.map(drain, [stores] * 6) for job in jobs]
    assert sorted(taken) == sorted(ids)
    assert endings(stores) == 40


def test_of_racing_endings_exactly_one_counts(stores):
    with ThreadPoolExecutor(3) as pool:
        for count in range(1, 11):
            queued(stores)
            job = stores.queue.claim("worker")
            succeeding = pool.submit(stores.queue.succeed, job, [], {}, [])
            failing = pool.submit(stores.queue.fail, job, LOST)
            pool.submit(stores.queue.cancel, job.id).result()
            expected = {(True, False): "succeeded", (False, True): "failed", (False, False): "canceled"}
            outcome = succeeding.result(), failing.result()
            assert stores.jobs.get("ada", job.id).status == expected[outcome]
            assert endings(stores) == count


def test_an_attempt_that_lost_its_lease_has_no_say(stores, hasty):
    queued(stores)
    stale = hasty.queue.claim("frozen")
    tick()
    assert stores.queue.recover(LOST) == [stale.id]
    current = stores.queue.claim("frozen")
    late, right = (staged(stores, job_id=stale.id, output_index=0) for _ in range(2))
    assert not stores.queue.renew(stale, 0.5)
    assert not stores.queue.succeed(stale, [late], {}, [])
    assert not stores.queue.fail(stale, LOST)
    assert stores.queue.succeed(current, [right], {}, [])
    stores.files.abandon([late, right])
    stores.loose.collect()
    assert [file.id for file in stores.jobs.get("ada", stale.id).outputs] == [right.id]
    assert (exists(stores, late), exists(stores, right)) == (False, True)


def test_a_renewed_lease_is_left_alone(stores, hasty):
    queued(stores)
    job = hasty.queue.claim("worker")
    assert stores.queue.renew(job, 0.25)
    tick()
    assert stores.queue.recover(LOST) == []
    assert stores.jobs.get("ada", job.id).progress == 0.25


def test_three_lost_attempts_fail_a_job_but_handing_back_is_free(stores, hasty):
    job, statuses = queued(stores), []
    for _ in range(3):
        stores.queue.claim("stopping")
        assert stores.queue.hand_back("another") == []
        assert stores.queue.hand_back("stopping") == [job.id]
        hasty.queue.claim("dying")
        tick()
        stores.queue.recover(LOST)
        statuses.append(stores.jobs.get("ada", job.id).status)
    assert statuses == ["queued", "queued", "failed"]
    assert stores.jobs.get("ada", job.id).error == LOST


def test_a_backlog_of_long_jobs_holds_up_neither_short_ones_nor_other_tenants(stores):
    backlog = [queued(stores, seconds=3600).id for _ in range(30)]
    stores.queue.claim("busy")
    others = [queued(stores, seconds=5).id for _ in range(5)] + [queued(stores, "bo", 3600).id]
    order = [job.id for job in drain(stores)]
    assert set(order[:6]) == set(others)
    assert order[6:] == backlog[1:]


def test_a_stream_of_short_jobs_does_not_starve_a_long_one(stores):
    long_jobs = [queued(stores, seconds=50).id for _ in range(2)]
    for _ in range(20):
        queued(stores, seconds=5)
    # Equal shares of audio: ten short jobs for each long one.
    assert [job.id for job in drain(stores)].index(long_jobs[1]) in (11, 12)


@pytest.mark.parametrize("another_runs", [False, True])
def test_work_that_kept_nobody_waiting_is_not_held_against_its_tenant(stores, another_runs):
    if another_runs:
        queued(stores, "cy", 10)
        stores.queue.claim("busy")
    queued(stores, seconds=3600)
    drain(stores)
    for _ in range(20):
        queued(stores, "bo", 5)
    later = queued(stores, seconds=3600)
    assert [job.id for job in drain(stores)].index(later.id) == 1


def test_a_newcomers_backlog_does_not_pass_jobs_that_wait(stores):
    queued(stores, seconds=3600)
    stores.queue.claim("busy")
    waiting = queued(stores, "bo", 5)
    for _ in range(5):
        queued(stores, "cy", 5)
    assert drain(stores)[0].id == waiting.id


def test_racing_workers_keep_to_a_tenants_running_jobs_and_serve_the_others(stores, open_stores):
    limited = open_stores(max_running_jobs="2,bo:3", max_queued_jobs="cy:0")
    for tenant in ["ada"] * 6 + ["bo"] * 6:
        queued(stores, tenant)
    with ThreadPoolExecutor(8) as pool:
        running = [job for job in pool.map(limited.queue.claim, ["worker"] * 16) if job]
    assert sorted(job.tenant for job in running) == ["ada"] * 2 + ["bo"] * 3
    stores.queue.succeed(running[0], [], {}, [])
    assert limited.queue.claim("worker").tenant == running[0].tenant
    for _ in range(2):
        limited.quotas.check_queue("cy")
        queued(stores, "cy")
    with pytest.raises(ProblemError, match="limit is 2 running and 0 waiting"):
        limited.quotas.check_queue("cy")


def test_a_postponed_delivery_waits_its_time_and_keeps_its_outputs(stores):
    queued(stores)
    job = stores.queue.claim("worker")
    output = staged(stores, job_id=job.id, output_index=0)
    assert stores.queue.keep(job, [output], {}, [])
    assert stores.queue.postpone(job, DeliveryState(1), 0)
    tick()
    job = stores.queue.claim("worker")
    assert (job.attempts, [file.id for file in job.outputs]) == (1, [output.id])
    assert stores.queue.postpone(job, DeliveryState(1), 3600)
    assert (stores.queue.claim("worker"), stores.queue.depth()) == (None, (0, 0, 0))
    with pytest.raises(ProblemError, match="still needs"):
        stores.files.delete("ada", output.id)


def test_outputs_that_an_older_worker_made_again_replace_those_that_were_kept(stores):
    queued(stores)
    job = stores.queue.claim("worker")
    kept, again = (staged(stores, job_id=job.id, output_index=0) for _ in range(2))
    stores.queue.keep(job, [kept], {}, [])
    stores.queue.succeed(job, [again], {}, [])
    assert [file.id for file in stores.jobs.get("ada", job.id).outputs] == [again.id]


def test_webhooks_that_failed_together_are_not_sent_again_together(stores):
    jobs = [queued(stores, webhook_status="pending") for _ in range(12)]
    drain(stores)
    tick()
    for asked in [0] * 11 + [600]:
        stores.webhooks.record(stores.webhooks.claim(60), "The server answered 503.", asked_pause=asked)
    *pauses, longest = sorted(stores.jobs.get("ada", job.id).webhook_due_at - time.time() for job in jobs)
    # Each is 5 s, give or take one.
    assert pauses[-1] - pauses[0] > 0.3
    assert pauses[-1] <= 6 < 500 < longest


def test_an_idempotency_key_makes_one_job_for_each_tenant(stores):
    first = queued(stores, idempotency_key="key", fingerprint="body")
    assert queued(stores, idempotency_key="key", fingerprint="body").id == first.id
    assert queued(stores, "bo", idempotency_key="key", fingerprint="body").id != first.id
    with pytest.raises(ProblemError, match=first.id):
        queued(stores, idempotency_key="key", fingerprint="other body")


def test_a_webhook_falls_due_when_its_job_ends_and_again_if_its_sender_dies(stores):
    job = queued(stores, webhook_status="pending")
    assert stores.webhooks.claim(60) is None
    drain(stores)
    assert stores.webhooks.claim(0).id == job.id
    tick()
    sending = stores.webhooks.claim(60)
    assert stores.webhooks.claim(60) is None
    stores.jobs.expire(0)
    for _ in range(2):
        stores.webhooks.record(sending, "The server answered 500.")
    kept = stores.jobs.get("ada", job.id)
    assert (kept.webhook_status, kept.webhook_attempts) == ("pending", 1)
