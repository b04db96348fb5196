import numpy as np
import schemathesis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error


def test_no_request_that_schemathesis_makes_gives_a_500(service, sender):
    sender.send("fuzzed", np.random.default_rng(0).normal(size=(3000, 2)))
    service.wait_until("fuzzed", lambda stream: stream["counters"]["messages"])
    schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json")
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) == 22
    statuses = set()

    for operation in operations:

        @settings(max_examples=20, suppress_health_check=list(HealthCheck))
        @given(st.one_of([operation.as_strategy(mode) for mode in GenerationMode]))
        def ask(case):
            statuses.add(case.call_and_validate(checks=[not_a_server_error]).status_code)
            # A name that it makes up gets no further than a 404.
            if case.path_parameters and case.method.upper() != "DELETE":
                case.path_parameters["name"] = "fuzzed"
                statuses.add(case.call_and_validate(checks=[not_a_server_error]).status_code)

        ask()
    assert statuses >= {200, 404, 422}
