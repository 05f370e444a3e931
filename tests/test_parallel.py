from threadpoolctl import threadpool_info, threadpool_limits

from stitcher.parallel import one_blas_thread


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_calls_that_overlap_leave_blas_as_they_found_it():
    with threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)  # as another thread's call would, out of order
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before
