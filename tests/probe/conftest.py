import json

import pytest

from tests.probe.arduino import wiring


@pytest.fixture
def probe(tlcemu):
    """Runs `tlcemu probe --json`. The result has `said`, the words of all findings, and `exit`."""

    def run(board, chip, *flags, **changes):
        arguments = "--port", board.port, "--chip", chip, *wiring(chip, **changes), *flags
        done = tlcemu("probe", "--json", *arguments)
        assert done.returncode in (0, 1), done.stderr
        result = json.loads(done.stdout)
        return result | {
            "exit": done.returncode,
            "rules": [finding["rule"] for finding in result["findings"]],
            "said": " ".join(finding["message"] for finding in result["findings"]),
            "faults": [(each["chip"], each["output"]) for each in result["status"]],
        }

    return run
