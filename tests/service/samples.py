"""Requests, and the steps that most tests of the API share."""

import itertools

from tests.stack import wait_for

ATTRIBUTES = [
    {"name": "seat", "levels": ["standing", "shared", "own"], "order": "increasing"},
    {"name": "wifi", "levels": ["no", "yes"], "coding": "dummy"},
    {"name": "fare", "levels": [2, 4, 6], "coding": "linear", "order": "decreasing"},
]
STUDY = {"name": "Trains", "attributes": ATTRIBUTES, "sets": 8, "blocks": 2}
QUICK = {"study": STUDY, "search": {"effort": "quick", "seed": 1}}
ENDLESS = {"study": STUDY, "search": {"seconds": 3000, "seed": 1}}

_PROFILES = [
    dict(zip(("seat", "wifi", "fare"), levels, strict=True))
    for levels in itertools.product(*(each["levels"] for each in ATTRIBUTES))
]
DESIGN = {
    "sets": [
        {
            "set": s + 1,
            "block": s // 4 + 1,
            "alternatives": [{"name": "A", "levels": _PROFILES[a]}, {"name": "B", "levels": _PROFILES[b]}],
        }
        for s, (a, b) in enumerate([(0, 10), (4, 14), (8, 15), (12, 5), (16, 6), (2, 9), (7, 17), (13, 3)])
    ]
}
GIVEN = {"study": STUDY, "design": DESIGN}
ANSWERS = [
    {"respondent": r, "set": s, "choice": "AB"[(r * r + r * s + s // 3) % 3 == 0]}
    for r in range(1, 21)
    for s in range(1, 9)
]
REQUESTS = {
    "design": QUICK,
    "evaluation": GIVEN,
    "comparison": {"study": STUDY, "designs": [DESIGN, DESIGN]},
    "simulation": {**GIVEN, "respondents": 10, "replications": 20, "seed": 1},
    "estimation": {**GIVEN, "answers": ANSWERS},
}


def submit(client, request, kind="design"):
    """Return the new job's path."""
    response = client.post(f"/v1/{kind}s", json=request)
    assert response.status_code == 202, response.text
    return response.headers["Location"]


def finished(client, path):
    def ended():
        job = client.get(path, headers={"Prefer": "wait=10"}).json()
        return job.get("finished_at") and job

    return wait_for(ended, what="the job to finish")


def result_of(client, path):
    job = finished(client, path)
    assert job["status"] == "succeeded", job
    return client.get(f"{path}/result").json()


def problem(response, status):
    """Check that the response is a problem document with this status, and return it."""
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status and document["title"] and document["detail"]
    return document


def fault(response, status=422):
    """The first fault of a problem document."""
    first = problem(response, status)["errors"][0]
    assert first["detail"] and first["remedy"]
    return first


def figures(client):
    """Prometheus samples by name, labels included."""
    lines = [line.rsplit(" ", 1) for line in client.get("/metrics").text.splitlines() if not line.startswith("#")]
    return {name.removeprefix("choicekiln_"): float(value) for name, value in lines}


def cancel_all(client):
    for job in client.get("/v1/jobs", params={"limit": 1000}).json()["jobs"]:
        if job["finished_at"] is None:
            client.post(f"/v1/jobs/{job['id']}/cancel")
