"""The Compose file and the image, as far as they can be tested without a container engine."""

import json
import re
import subprocess
import sys
from pathlib import Path

import psutil
import yaml

from outlive.data.sample import sample_csv
from outlive.settings import Settings
from tests.support.deployment import Deployment, body, until
from tests.support.servers import own_postgres, own_redis, postgres_program, redis_program
from tests.support.shared import ROOT

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
# The last stage's instructions; of those that repeat, the last.
IMAGE = dict(
    re.findall(r"^([A-Z]+) (.*)", (ROOT / "Dockerfile").read_text().split("\nFROM ")[-1], re.M)
)
REQUIRED_PASSWORD = r"\$\{POSTGRES_PASSWORD:\?[^}]*\}"


def test_the_file_follows_the_compose_schema(tmp_path):
    def check(path):
        command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema"]
        return subprocess.run([*command, "vendor.compose-spec", path], capture_output=True)

    done = check(ROOT / "docker-compose.yml")
    assert done.returncode == 0, done.stdout
    misspelt = tmp_path / "docker-compose.yml"
    misspelt.write_text((ROOT / misspelt.name).read_text().replace("healthcheck", "healthchek"))
    assert b"healthchek" in check(misspelt).stdout


def test_there_is_no_default_secret():
    secrets = []
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            secrets += re.findall(r"://[^:/]*:(.*)@", str(value))
            if re.search("PASSWORD|SECRET|TOKEN|KEY", name):
                secrets.append(value)
    assert len(secrets) >= 4
    assert all(re.fullmatch(r"\$\{\w+:\?[^}]*\}", secret) for secret in secrets)


def test_services_wait_for_healthy_servers_and_the_migration():
    assert SERVICES["migrate"]["depends_on"]["postgres"]["condition"] == "service_healthy"
    assert SERVICES["migrate"]["restart"] == "no"
    for name in ("api", "worker"):
        needs = SERVICES[name]["depends_on"]
        assert needs["migrate"]["condition"] == "service_completed_successfully"
        assert needs["redis"]["condition"] == "service_healthy"
    assert all("healthcheck" in SERVICES[name] for name in ("postgres", "redis", "api", "worker"))


def test_the_database_is_on_a_volume_and_only_the_api_is_published():
    mounts = dict(each.split(":") for each in SERVICES["postgres"]["volumes"])
    assert "/var/lib/postgresql/data" in [mounts.get(name) for name in COMPOSE["volumes"]]
    assert [name for name, service in SERVICES.items() if "ports" in service] == ["api"]


def test_the_image_does_not_run_as_root():
    assert IMAGE["USER"].split(":")[0] not in ("root", "0")
    assert not any("user" in service for service in SERVICES.values())


def test_the_files_commands_and_environment_complete_a_forecast(tmp_path):
    user = SERVICES["postgres"]["environment"]["POSTGRES_USER"]
    with own_postgres(user) as postgres, own_redis() as redis:
        service = Deployment(tmp_path, database_url=postgres.url)
        (published,) = SERVICES["api"]["ports"]
        substitutions = {
            rf"\b{published.split(':')[-1]}\b": str(service.port),
            r"0\.0\.0\.0": "127.0.0.1",
            "@postgres/": f"@127.0.0.1:{postgres.port}/",
            "//redis:6379/": f"//127.0.0.1:{redis.port}/",
            REQUIRED_PASSWORD: postgres.password,
        }

        def local(value):
            pattern = "|".join(f"({each})" for each in substitutions)
            replacements = list(substitutions.values())
            return re.sub(pattern, lambda match: replacements[match.lastindex - 1], str(value))

        def start(name, command, **options):
            """As in the service's container, nothing is inherited."""
            environment = {key: local(v) for key, v in SERVICES[name]["environment"].items()}
            assert set(environment) <= {f"OUTLIVE_{key.upper()}" for key in Settings.model_fields}
            assert all("127.0.0.1:" in environment[f"OUTLIVE_{key}_URL"] for key in servers)
            environment["PATH"] = str(Path(sys.executable).parent)
            return psutil.Popen(list(map(local, command)), env=environment, cwd=tmp_path, **options)

        def is_healthy(name):
            return start(name, health_check(name)).wait() == 0

        servers, entrypoint = ("DATABASE", "BROKER"), json.loads(IMAGE["ENTRYPOINT"])
        for name, find, port in (
            ("postgres", postgres_program, postgres.port),
            ("redis", redis_program, redis.port),
        ):
            program, *arguments = health_check(name)
            subprocess.run([find(program), "-p", str(port), *arguments], check=True)
        try:
            assert not is_healthy("worker")
            assert start("migrate", entrypoint + SERVICES["migrate"]["command"]).wait() == 0
            for name in ("api", "worker"):
                service.processes[name] = start(name, entrypoint + SERVICES[name]["command"])
            for name in ("api", "worker"):
                until(lambda name=name: is_healthy(name))

            keys = start("api", [*entrypoint, "keys", "create", "acme"], stdout=subprocess.PIPE)
            with service.client(keys.communicate()[0].decode().strip()) as client:
                client.upload("dk", table=sample_csv())
                job = client.forecast("dk/female", paths=100)
                assert 13 < body(client.quote(job))["central"] < 15
            postgres.stop()
            assert not is_healthy("api")
        finally:
            service.kill()


def health_check(name):
    form, *command = SERVICES[name]["healthcheck"]["test"]
    assert form == "CMD"
    return command
