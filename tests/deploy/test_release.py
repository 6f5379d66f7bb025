"""The release workflow, as far as it can be checked without running it, and the places that name the version."""

import sys
import tomllib
from pathlib import Path

import yaml
from harness import DEPLOY, ROOT, run

WORKFLOW = ROOT / ".github/workflows/release.yml"


def test_the_workflow_meets_githubs_schema() -> None:
    run(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.github-workflows", WORKFLOW)


def test_the_workflows_scripts_pass_shellcheck(tmp_path: Path) -> None:
    jobs = yaml.safe_load(WORKFLOW.read_text())["jobs"]
    scripts = [step["run"] for job in jobs.values() for step in job["steps"] if "run" in step]
    # An expression would be pasted into the script unquoted.
    assert scripts and not any("${{" in script for script in scripts)
    (tmp_path / "steps.sh").write_text("\n".join(scripts))
    run("shellcheck", "--shell=bash", tmp_path / "steps.sh")


def test_the_package_and_the_images_are_of_this_release() -> None:
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    assert tomllib.loads((ROOT / "python/pyproject.toml").read_text())["project"]["version"] == version
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert {service["image"] for service in services.values()} == {f"${{STEINRAY_IMAGE:-steinray:{version}}}"}
    assert yaml.safe_load((DEPLOY / "kubernetes/kustomization.yaml").read_text())["images"][0]["newTag"] == version
    assert (ROOT / "python/LICENSE").read_text() == (ROOT / "LICENSE").read_text()
