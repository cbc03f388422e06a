import threading

import pytest

from ftla_core.execution import ExecutionContext


def test_an_idle_worker_takes_a_part_of_a_lone_task():
    context, meeting = ExecutionContext(2), threading.Barrier(2, timeout=60)

    def part(number):
        meeting.wait()
        return number * 10

    assert context.run("", lambda: context.side_by_side(part, [1, 2])) == [10, 20]


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_parts_come_in_order_and_start_no_further_thread(threads):
    context, seen = ExecutionContext(threads), set()

    def part(number):
        seen.add(threading.get_ident())
        return number

    found = context.map("", lambda k: context.side_by_side(part, range(k)), range(30))
    assert list(found) == [list(range(k)) for k in range(30)] and len(seen) <= threads


def test_an_error_in_a_part_reaches_the_caller():
    context = ExecutionContext(2)
    with pytest.raises(ZeroDivisionError):
        context.run("", lambda: context.side_by_side(lambda k: 1 / k, [1, 0]))
