from harzoo.data.windows import Windows
from harzoo.report.conclusions import describe_unlearnt
from harzoo.workflows.train import find_unlearnt_people


def left_out(train: Windows, test: Windows) -> str:
    people = find_unlearnt_people(train, test)
    return "" if people is None else describe_unlearnt(people)
