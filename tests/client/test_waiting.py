import asyncio
import re
from types import SimpleNamespace

import httpx
import pytest

import choicekiln
from choicekiln import AsyncClient, Client
from choicekiln._progress import ProgressBar
from choicekiln_schema.jobs import JobStatus
from tests.client.relay import refuse
from tests.client.support import QUICK, STUDY, answers_to, endless_request

REQUEST = {"study": {**STUDY, "name": "line\u2028separator"}, "search": QUICK}


def test_progress_comes_by_events_without_polling(relay):
    states = []
    Client(relay.url).design(REQUEST, progress=states.append)
    assert [each.path.rsplit("/", 1)[1] for each in relay.seen] == ["designs", "events", "result"]
    assert (states[-1].status, states[-1].progress.fraction) == ("succeeded", 1)


@pytest.mark.parametrize("spoiler", [refuse(404), lambda _: None, lambda _: httpx.Response(200, text='data: {"id"')])
def test_polling_takes_over_when_events_do_not_get_through(relay, designed, spoiler):
    relay.spoil = lambda method, path, forward: spoiler(forward) if path.endswith("/events") else forward()
    assert Client(relay.url).evaluate(designed).design == designed.design


def test_a_wait_outlasts_more_failures_than_a_request_would(relay, client, designed):
    job = client.submit("evaluation", {"job": designed.id})
    relay.spoil_first(refuse(503), refuse(503), lambda _: None, refuse(502))
    assert Client(relay.url, retries=1).wait(job).status == "succeeded"
    assert len(relay.seen) >= 5


@pytest.mark.parametrize("terminal", [False, True])
def test_the_bar_goes_to_standard_error(client, designed, capsys, monkeypatch, terminal):
    monkeypatch.setattr("choicekiln._progress.is_watched", lambda: terminal)
    client.wait(designed, progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    assert "[####################] 100%  best D_B" in err
    assert ("\r" in err, err[-1]) == (terminal, "\n")


def test_a_log_gets_few_lines(client, designed, capsys, monkeypatch):
    job, bar = client.job(designed), ProgressBar()
    for second in range(40):
        monkeypatch.setattr("choicekiln._progress.time", SimpleNamespace(monotonic=lambda now=second: now))
        progress = job.progress.model_copy(update={"fraction": second / 40})
        bar(job.model_copy(update={"status": JobStatus.RUNNING, "progress": progress}))
    bar(job)
    assert re.findall(r"(\d+)%", capsys.readouterr().err) == ["0", "38", "75", "100"]


def test_there_is_no_bar_in_a_log_unless_asked(client, designed, capsys):
    client.evaluate(designed)
    assert capsys.readouterr() == ("", "")


def test_a_timeout_leaves_the_job_running_and_a_cancel_keeps_its_design(client):
    job = client.submit("design", endless_request())
    try:
        next(state for state in client.watch(job) if state.progress.best_d_b is not None)
        with pytest.raises(TimeoutError) as raised:
            client.wait(job, timeout=0.1)
        assert raised.value.job.id == job.id
        assert client.job(job).status == "running"
        with pytest.raises(choicekiln.ConflictError):
            client.questionnaire(job, 1)
    finally:
        client.cancel(job)
    assert client.wait(job).status == "cancelled"
    assert len(client.best_design(job).sets) == 12


def test_a_job_cancelled_by_another_is_an_error(client):
    with pytest.raises(choicekiln.JobCancelledError) as raised:
        client.design(endless_request(), progress=client.cancel)
    assert raised.value.job.status == "cancelled"


def test_a_failed_job_raises_its_faults(client, designed):
    with pytest.raises(choicekiln.JobFailedError) as raised:
        client.estimate(designed, answers_to(designed.design, noise=0))
    assert raised.value.faults[0].pointer == "/answers"
    assert raised.value.faults[0].remedy in str(raised.value)


def test_an_interrupt_cancels_the_job(client):
    seen = []

    def interrupt(job):
        seen.append(job)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as raised:
        client.design(endless_request(), progress=interrupt)
    assert client.job(seen[0]).status == "cancelled"
    assert seen[0].id in raised.value.__notes__[0]


def test_a_cancelled_task_cancels_the_job(service_url):
    async def run():
        async with AsyncClient(service_url) as client:
            states = asyncio.Queue()
            task = asyncio.create_task(client.design(endless_request(), progress=states.put_nowait))
            while (job := await states.get()).status != "running":
                pass
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            return await client.job(job)

    assert asyncio.run(run()).status == "cancelled"
