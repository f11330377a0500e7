from tests.benchmarks.fuzz_study import corpus, fuzz


def test_mutated_studies_give_only_our_own_errors():
    outcomes, findings = fuzz(corpus(), range(500))
    assert not findings, "\n".join(findings.values())
    assert {"went on", "DamagedFileError", "SolverError"} <= {outcome for _, outcome in outcomes}
