"""A shorthand for the tests of sweeps."""

from concurrent.futures import ThreadPoolExecutor

import dde


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


def run(analysis, model, sets, path):
    """The sweep on two threads, and how many sets it computed."""
    with Counting(2) as executor:
        return dde.sweep(analysis, model, sets, path, executor=executor), executor.submitted
