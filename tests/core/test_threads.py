"""The limit on BLAS is lifted, whichever threads take it and in whatever order they leave."""

import threading

from threadpoolctl import threadpool_info

from peanopt._core import threads


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_threads_that_overlap_each_get_the_limit_and_leave_none():
    def in_thread(function, *arguments):
        (thread := threading.Thread(target=function, args=arguments)).start()
        return thread

    def second():
        with threads.one_thread():
            entered.set()
            left.wait(60)
            seen.append(counts())

    pools = threads._controller().select(user_api="blas").lib_controllers
    before = [pool.num_threads for pool in pools]
    entered, left, seen = threading.Event(), threading.Event(), []
    try:
        for pool in pools:  # From a thread that ends, and so keeps no control of the limit.
            in_thread(pool.set_num_threads, 2).join()
        with threads.one_thread():
            other = in_thread(second)
            entered.wait(0.2)
        left.set()
        other.join()
        assert seen == [{1}] and counts() == {2}
    finally:
        for pool, count in zip(pools, before, strict=True):
            in_thread(pool.set_num_threads, count).join()
