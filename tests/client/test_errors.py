import email.utils
import json
import pickle
import time

import httpx
import pytest

import choicekiln
from choicekiln import Client
from tests.client.relay import lose_reply, refuse
from tests.client.support import KEY, STUDY


def test_faults_name_their_fields(client):
    with pytest.raises(choicekiln.InvalidRequestError) as raised:
        client.design({**STUDY, "blokcs": 2, "prior": {"mean": [0, 0, float("nan")]}})
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.status == 422
    assert {fault.pointer for fault in error.faults} == {"/study/blokcs", "/study/prior/mean/2"}
    assert str(error).count("Did you mean 'blocks'?") == 1


@pytest.mark.parametrize("job_id", ["0" * 32, "..", "a/b?c"])
def test_an_unknown_job_is_not_found(client, job_id):
    with pytest.raises(choicekiln.NotFoundError):
        client.job(job_id)


def test_a_wrong_key_is_refused(keyed_url):
    with pytest.raises(choicekiln.AuthenticationError):
        Client(keyed_url, api_key="wrong").jobs()
    client = Client(keyed_url, api_key=f"{KEY}\n")
    assert client.check(STUDY).fewest_sets == 3
    assert KEY not in repr(client)


@pytest.mark.parametrize("options", [{"url": "localhost:8000"}, {"url": "http://host:port"}, {"api_key": "two\nlines"}])
def test_a_bad_address_or_key_is_refused_at_once(options):
    with pytest.raises(ValueError, match=r"Write it like|Copy it again"):
        Client(**options)


def test_the_default_address(monkeypatch):
    monkeypatch.delenv("CHOICEKILN_URL", raising=False)
    assert Client().url == "http://127.0.0.1:8000"


def test_a_submit_whose_reply_is_lost_starts_one_job(relay, designed):
    first = []
    relay.spoil_first(lambda forward: first.append(forward().json()["id"]))
    job = Client(relay.url).submit("evaluation", {"job": designed.id})
    assert len(relay.seen) == 2
    assert job.id == first[0]


def test_a_key_of_your_own_gives_the_same_job(client, designed):
    request, key = {"job": designed.id}, f"key-{designed.id}"
    assert client.submit("evaluation", request, idempotency_key=key).id == (
        client.submit("evaluation", request, idempotency_key=key).id
    )
    assert client.submit("evaluation", request).id != client.submit("evaluation", request).id


def test_a_delete_whose_reply_is_lost_succeeds(relay, client, designed):
    job = client.submit("evaluation", {"job": designed.id})
    relay.spoil_first(lose_reply)
    Client(relay.url).delete(job)
    with pytest.raises(choicekiln.NotFoundError):
        client.delete(job)


def test_an_upload_is_sent_again_whole(relay, client, designed):
    relay.spoil_first(refuse(502))
    assert Client(relay.url).import_design(client.export(designed).content, study=STUDY) == designed.design


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured(relay, status):
    date = email.utils.formatdate(time.time() + 2, usegmt=True)
    relay.spoil_first(refuse(status, Retry_After="1" if status == 429 else date))
    assert Client(relay.url).check(STUDY).fewest_sets == 3
    assert relay.seen[1].time - relay.seen[0].time >= 0.9


def test_a_long_retry_after_is_raised(relay):
    relay.spoil_first(refuse(429, Retry_After="3600"))
    with pytest.raises(choicekiln.RateLimitError) as raised:
        Client(relay.url).jobs()
    assert (raised.value.retry_after, len(relay.seen)) == (3600, 1)


@pytest.mark.parametrize(
    ("spoiler", "error", "attempts"),
    [
        (lambda forward: None, choicekiln.UnreachableError, 2),
        (refuse(503), choicekiln.ServerError, 2),
        (refuse(500), choicekiln.ServerError, 1),
        (refuse(200), choicekiln.UnexpectedReplyError, 1),
        (refuse(308, Location="/elsewhere"), choicekiln.UnexpectedReplyError, 1),
    ],
)
def test_only_passing_faults_are_retried(relay, spoiler, error, attempts):
    relay.spoil_first(*[spoiler] * 5)
    with pytest.raises(error, match=relay.url):
        Client(relay.url, retries=1).jobs()
    assert len(relay.seen) == attempts


def test_probes_answer_false(relay):
    relay.spoil_first(refuse(503), lambda forward: None)
    client = Client(relay.url)
    assert [client.is_ready(), client.is_alive(), client.is_ready()] == [False, False, True]


def test_fields_of_a_later_service_are_skipped(relay, designed):
    def with_more(method, path, forward):
        result = forward().json()
        chosen = result["design"]["sets"][0]
        for part in (result, result["metrics"], result["design"], chosen, chosen["alternatives"][0]):
            part["later"] = 1
        return httpx.Response(200, text=json.dumps(result))

    relay.spoil = with_more
    assert Client(relay.url).result(designed).design == designed.design
