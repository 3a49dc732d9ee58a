import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from twins import eventually

from parlspbo.portfolio.core_loan import BORROWER, CoreLoan


@pytest.mark.parametrize(("workers", "threads"), [(2, 1), (11, 1), (12, 3), (16, 4), (64, 8)])
def test_each_further_thread_has_a_lender(workers, threads):
    loan = CoreLoan(workers)
    assert loan.threads == threads
    assert len(set(loan._lenders) & set(range(workers)) - {BORROWER}) == threads - 1


def test_no_lender_works_while_its_core_is_borrowed():
    loan, over, turns = CoreLoan(16), threading.Event(), dict.fromkeys((0, 8, 10, 12), 0)

    def work(worker):
        while not over.wait(0.001):
            turns[worker] += 1
            loan.lend(worker, over.is_set)

    with ThreadPoolExecutor(len(turns)) as threads:
        try:
            threads.map(work, turns)
            for _ in range(3):
                with loan.borrowed(over.is_set):
                    before = dict(turns)
                    eventually(lambda before=before: turns[0] > before[0] + 20)
                    assert [worker for worker in turns if turns[worker] > before[worker]] == [0]
                eventually(lambda before=before: all(turns[each] > before[each] for each in turns))
        finally:
            over.set()


def test_nobody_waits_for_a_worker_that_has_gone():
    loan, looks = CoreLoan(12), []
    loan.leave(8)
    loan.leave(10)
    with loan.borrowed(lambda: looks.append("borrower") or True):
        loan.reset(BORROWER)
        loan.lend(8, lambda: looks.append("lender") or True)
    assert looks == []
