import pytest

from tlcemu.drivers import driver_for
from tlcemu.replay import replay
from tlcemu.report import terminal
from tlcemu.report.latch_table import latch_table


@pytest.mark.parametrize(("width", "counts"), [(100, [0, 2]), (80, [0, 1, 1])])
def test_chips_that_do_not_fit_side_by_side_get_a_line_each(width, counts):
    driver = driver_for("tlc5942", 2)
    driver.write([[1000, 4095] * 8] * 2)
    out = terminal.console()
    out.width = width
    with out.capture() as shown:
        out.print(*latch_table(replay(driver.trace(), "tlc5942", 2), width))
    assert [line.count("1000 to 4095") for line in shown.get().splitlines()] == counts
