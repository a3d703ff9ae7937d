import threading

import pytest

from htc_cli.data import threads


def test_every_thread_works_and_no_more():
    before, meeting = threading.active_count(), threading.Barrier(3, timeout=30)

    def work(item):
        meeting.wait()
        return threading.get_ident()

    with threads.limited(3):
        assert len(set(threads.spread(work, range(12)))) == 3
    assert threading.active_count() == before


def test_one_thread_is_the_callers():
    def own(item):
        return threading.get_ident()

    with threads.limited(1):
        found = [*threads.spread(own, "abc"), *threads.ahead(threads.ordered(own, "abc", 4))]
    assert found == [threading.get_ident()] * 6


@pytest.mark.parametrize("count", [1, 2, 5])
def test_nested_work_comes_in_order(count):
    def row(i):
        return threads.spread(lambda j: i * j, range(20))

    with threads.limited(count):
        rows = threads.ahead(threads.ordered(abs, range(-30, 0), 3))
        found = [threads.spread(row, range(i, i + 3)) for i in rows]
    assert found == [
        [[k * j for j in range(20)] for k in range(i, i + 3)] for i in range(30, 0, -1)
    ]


@pytest.mark.parametrize("count", [1, 4])
def test_the_first_error_is_the_one_raised(count):
    def texts():
        yield from ("1", "first", "second")
        raise OSError

    with threads.limited(count):
        found = threads.ahead(threads.ordered(int, texts(), 9))
        assert next(found) == 1
        with pytest.raises(ValueError, match="first"):
            next(found)
        with pytest.raises(ValueError, match="first"):
            threads.spread(int, ["1", "first", "second"])
        with pytest.raises(OSError):
            list(threads.ordered(len, texts(), 9))
