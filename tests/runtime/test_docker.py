"""The compose file's own commands, as local processes with their hosts mapped to loopback."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from importlib.metadata import requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from ruamel.yaml import YAML

from grsm.runtime.cluster.embedded import QUIET
from tests.fixtures import ROOT, answers, free_port, run_grsm, running, wait_until

DOCKERFILE = (ROOT / "docker" / "Dockerfile").read_text().replace("\\\n", " ")
COMPOSE = YAML(typ="safe").load(ROOT / "docker" / "compose.yaml")
SERVICES = COMPOSE["services"]
TOKEN = "the-test's-own-token"


def instructions(name):
    return re.findall(rf"^{name} +(.*)", DOCKERFILE, re.MULTILINE)


def health_check(service):
    own = SERVICES[service].get("healthcheck")
    return own["test"][1:] if own else json.loads(instructions("HEALTHCHECK")[0].split("CMD")[1])


class Host:
    """Stands in for the Docker engine."""

    def __init__(self, folder, ray_temp):
        self.folder, self.ray_temp = folder, ray_temp
        self.ports = {port: str(free_port()) for port in ("6379", "8265", "52365", "5000")}
        for name in ("home", "mlflow", "studies"):
            (folder / name).mkdir()
        [copied] = [line.split()[0] for line in instructions("COPY") if "/home/grsm" in line]
        shutil.copy(ROOT / copied, folder / "home")

    def mapped(self, text):
        text = re.sub(r"(?<=[:=])\d+\b", lambda port: self.ports.get(port[0], port[0]), text)
        text = re.sub(r"(^|=|///)/(?=mlflow|studies)", rf"\1{self.folder}/", text)
        return text.replace("0.0.0.0", "127.0.0.1").replace("//mlflow:", "//127.0.0.1:")

    def environment(self, service):
        image = dict(word.split("=", 1) for word in shlex.split(instructions("ENV")[0]))
        assert image.items() >= {"RAY_USAGE_STATS_ENABLED": "0"}.items()
        assert image["MLFLOW_DISABLE_TELEMETRY"] == "true"
        assert (self.folder / "home" / "ray_bootstrap_config.yaml").is_file()
        own = {k: self.mapped(v) for k, v in (image | SERVICES[service]["environment"]).items()}
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        local = {"HOME": str(self.folder / "home"), "PATH": path, "RAY_TMPDIR": self.ray_temp}
        return os.environ | own | QUIET | local | {"RAY_AUTH_TOKEN": TOKEN}

    def start(self, service):
        command = map(self.mapped, SERVICES[service]["command"])
        return running(command, env=self.environment(service), cwd=self.folder / "home")

    def is_healthy(self, service):
        command = list(map(self.mapped, health_check(service)))
        check = subprocess.run(command, env=self.environment(service), capture_output=True)
        return check.returncode == 0


def status_of(url, **headers):
    try:
        with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as response:
            return response.status
    except urllib.error.HTTPError as error:
        return error.code


@pytest.mark.slow
def test_the_head_and_mlflow_start_and_serve(tmp_path, empty_store):
    with tempfile.TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as ray_temp:
        host = Host(tmp_path, ray_temp)
        shutil.copy(empty_store, tmp_path / "mlflow")
        assert not host.is_healthy("head")
        assert not host.is_healthy("mlflow")
        with host.start("head") as head, host.start("mlflow") as mlflow:
            dashboard, server = (f"http://127.0.0.1:{host.ports[p]}" for p in ("8265", "5000"))
            wait_until(lambda: mlflow.poll() is not None or answers(f"{server}/health"))
            wait_until(lambda: head.poll() is not None or host.is_healthy("head"))
            assert host.is_healthy("mlflow")
            assert host.is_healthy("head")

            api = f"{server}/api/2.0/mlflow/experiments/search?max_results=1"
            assert status_of(api, Host=f"mlflow:{host.ports['5000']}") == 200
            assert status_of(api, Host="another-name") == 403

            fetch = ("fetch", "absent", "--address", dashboard)
            refused = run_grsm(*fetch, env={"RAY_AUTH_TOKEN": "another"})
            assert (refused.returncode, "needs its token" in refused.stderr) == (1, True)
            served = run_grsm(*fetch, env={"RAY_AUTH_TOKEN": TOKEN})
            assert served.returncode == 2
            assert f"{tmp_path}/studies/absent is not a study folder" in served.stderr


def test_rays_parser_accepts_the_workers_command():
    from ray.scripts.scripts import start

    program, subcommand, *words = SERVICES["worker"]["command"]
    words = [re.sub(r"\$\{\w+:-(.*)\}", r"\1", word) for word in words]
    options = start.make_context("start", words).params
    assert (program, subcommand) == ("ray", "start")
    assert (options["block"], options["head"], options["num_cpus"]) == (True, False, 1)
    host, port = options["address"].split(":")
    assert f"--port={port}" in SERVICES[host]["command"]
    assert f":{options['dashboard_agent_listen_port']}/" in health_check("worker")[-1]
    assert SERVICES["worker"]["environment"].items() <= SERVICES[host]["environment"].items()


@pytest.mark.parametrize("service", ["head", "mlflow"])
def test_ports_are_on_loopback_and_what_must_last_is_on_a_volume(service):
    assert [port.split(":")[0] for port in SERVICES[service]["ports"]] == ["127.0.0.1"]
    [(volume, path)] = [mount.split(":") for mount in SERVICES[service]["volumes"]]
    assert volume in COMPOSE["volumes"]
    assert f"={path}" in instructions("ENV")[0] + " ".join(SERVICES[service]["command"])


def test_the_image_is_not_root_and_copies_files_that_exist():
    assert instructions("USER") == ["1000"]
    assert "ports" not in SERVICES["worker"]
    sources = [word for line in instructions("COPY") for word in line.split()[:-1]]
    sources = [source for source in sources if "*" not in source]
    assert [source for source in sources if not (ROOT / source).exists()] == []


def test_every_service_runs_the_users_image_and_none_builds_over_it():
    [tag] = re.findall(r"docker build .* -t (\S+)", DOCKERFILE)
    for service in SERVICES.values():
        assert service["image"] == f"${{GRSM_IMAGE:-{tag}}}"
        assert "build" not in service


def test_the_kuberay_cluster_has_a_token_a_volume_and_what_its_probes_call():
    claim, cluster = YAML(typ="safe").load_all(ROOT / "docker" / "kuberay.yaml")
    spec = cluster["spec"]
    assert spec["authOptions"] == {"mode": "token"}
    [needed] = [line for line in requires("grsm") if re.match(r"ray\b.*(?<!')$", line)]
    assert spec["rayVersion"] in Requirement(needed).specifier
    head = spec["headGroupSpec"]["template"]["spec"]
    [mount], [volume] = head["containers"][0]["volumeMounts"], head["volumes"]
    assert f"GRSM_STORAGE={mount['mountPath']}" in instructions("ENV")[0]
    assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert any(re.search(r"apt-get install.*\bwget\b", line) for line in instructions("RUN"))
