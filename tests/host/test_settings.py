"""The controller knows the machine file, and never the simulated rig."""

import pytest
from io_machines import GROUPS, RATE_HZ
from machines import axis, machine

from vernier_servo.boards.compiled import virtual_build
from vernier_servo.host.motion import limits_for
from vernier_servo.scripts.simulation.run import settings_on
from vernier_servo.spec.laws import Law
from vernier_servo.spec.machine.tables.rig import Rig

AXES = {name: own for group in GROUPS.values() for name, own in group.items()} | {
    law.label: axis(control={"law": law.label}) for law in Law
}


class Unreadable:
    def __getattribute__(self, name):
        raise AssertionError(f"the controller read axis.rig.{name}")


def known_to_the_controller(description):
    settings = settings_on(description)
    limits = limits_for(description.axis[0], settings.designs[0])
    return virtual_build(description), settings.board, settings.axes, settings.designs, limits


@pytest.mark.parametrize("name", AXES)
def test_the_build_and_the_settings_are_independent_of_the_rig(name):
    """Both are derived with a rig that cannot be read, so no key of it can have an effect."""
    plain = machine(AXES[name], rate_hz=RATE_HZ)
    hidden = plain.axis[0].model_copy(update={"rig": Unreadable()})
    blind = plain.model_copy(update={"axis": [hidden]})
    assert known_to_the_controller(blind) == known_to_the_controller(plain)


def test_a_rig_in_the_file_changes_no_setting():
    """Loading the file copies nothing from it either."""
    wrong = {key: 1.5 * value for key, value in axis()["motor"].items() if key in Rig.model_fields}
    assert len(wrong) >= 4
    wrong |= {"supply_v": 18, "load_nm": 0.01, "motor_reversed": True, "encoder_reversed": True}
    assert known_to_the_controller(machine(axis(rig=wrong))) == known_to_the_controller(machine())
