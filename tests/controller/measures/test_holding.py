from controller.measures.summary import summarise
from tests.support.timetables import every
from tests.support.visits import VisitDesk


def test_a_bunched_bus_that_is_let_go_is_counted_with_its_reason_and_the_law_in_force():
    control = {"law": "timetable", "checkpoints": ["B"]}
    desk = VisitDesk(every(600, "R", "08:00", 3, "A 0, B 10, C 20"), control=control)
    holding = summarise(desk.run({"R0": [None, 0], "R1": [None, 630], "R2": [None, 60]})).holding
    assert holding["R"].laws == {"timetable": 3}
    assert holding["R"].in_words() == (
        "Law in force: timetable. 1 of 1 bunched buses were not held. "
        "The route's law asks for no hold (1 of them)."
    )
