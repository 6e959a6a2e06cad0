"""No Docker engine is needed: the file is checked against the schema, and its commands are run as processes."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import httpx
import pytest
import yaml

from tests.service.samples import QUICK, result_of, submit
from tests.stack import end, environment, free_port, wait_for

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_the_file_follows_the_compose_schema():
    command = ["check_jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml"]
    assert subprocess.run([sys.executable, "-m", *command]).returncode == 0


def test_only_the_api_is_published_and_nothing_of_ours_runs_as_root():
    assert {name: each["ports"] for name, each in SERVICES.items() if "ports" in each} == {
        "api": ["127.0.0.1:8000:8000"]
    }
    assert int(re.findall(r"^USER (.+)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_build_context_gives_a_wheel_with_scripts_examples_and_page(tmp_path):
    for name in re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, tmp_path / name)
    pytest.importorskip("hatchling")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel"], cwd=tmp_path, check=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).extractall(site)
    assert (site / "choicekiln_worker/lua/claim.lua").exists() and (site / "choicekiln_service/web/index.html").exists()
    shutil.rmtree(tmp_path / "examples")
    code = "from choicekiln_service.api import examples; print(examples.__file__, examples._listing())"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=site, text=True)
    assert printed.startswith(str(site)) and '"name": "commute"' in printed


@pytest.mark.skipif(not shutil.which("redis-server"), reason="needs redis-server and redis-cli")
def test_the_services_own_commands_make_a_design(tmp_path):
    redis_port, api_port = str(free_port()), str(free_port())
    entrypoint = json.loads(re.search(r"^ENTRYPOINT (.+)", DOCKERFILE, re.MULTILINE)[1])
    additions = {"redis-server": ["--port", redis_port, "--bind", "127.0.0.1"], "redis-cli": ["-p", redis_port]}

    def here(text):
        """Containers have addresses of their own; these processes share loopback."""
        return text.replace("redis:6379", f"127.0.0.1:{redis_port}").replace("8000", api_port)

    def start(name, command):
        variables = {key: here(value) for key, value in SERVICES[name].get("environment", {}).items()}
        variables |= {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
        command = [command[0], *additions.get(command[0], []), *map(here, command[1:])]
        return subprocess.Popen(command, env=environment(workers=1) | variables, cwd=tmp_path)

    def healthy(name):
        return start(name, SERVICES[name]["healthcheck"]["test"][1:]).wait() == 0

    running = []
    try:
        for name, service in SERVICES.items():
            assert not healthy(name)
            running.append(start(name, (entrypoint if "build" in service else []) + service["command"]))
            wait_for(lambda name=name: running[-1].poll() is not None or healthy(name))
        with httpx.Client(base_url=f"http://127.0.0.1:{api_port}", timeout=60, trust_env=False) as client:
            assert result_of(client, submit(client, QUICK))["metrics"]["d_b"] is not None
    finally:
        for process in reversed(running):
            end(process)
    assert [process.returncode for process in running] == [0, 0, 0]
