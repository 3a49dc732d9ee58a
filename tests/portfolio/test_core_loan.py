import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import generators
import pytest
from twins import context_of, eventually

from parlspbo.mip.packing import NO_COST
from parlspbo.portfolio.context import Context
from parlspbo.portfolio.core_loan import BORROWER, CoreLoan
from parlspbo.solvers.task import Task
from parlspbo.strategies.complete.cpsat import FullCpsat
from parlspbo.strategies.complete.highs import FullHighs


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


@pytest.mark.parametrize("kind", [FullCpsat, FullHighs])
def test_the_borrower_proves_an_optimum_on_all_its_threads(kind, monkeypatch):
    generated = generators.transport(0, 6) if kind is FullHighs else generators.covering(0, 60, 300)
    job = context_of(generated.model, presolve=False)[1].job
    job = replace(job, workers=12, shared=job.new_state(12), repeatable=False, max_flips=None)
    job.shared.loan.leave(8)
    job.shared.loan.leave(10)
    threads, made = [], Task.__init__
    monkeypatch.setattr(
        Task, "__init__", lambda own, *a, **k: made(own, *a, **k) or threads.append(own.threads)
    )
    strategy = kind(context := Context(job, BORROWER))
    for _ in range(6):
        context.is_over() or strategy.work(1)
    strategy.finish()
    assert job.shared.best_cost() == job.shared.best_bound() < NO_COST
    assert (max(threads), Context(job, 1).threads) == (3, 1)
