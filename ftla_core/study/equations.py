"""A study's `System`: its equations as typed, or the Hamiltonian system of its controls."""

from ftla_core.control import Hamiltonian
from ftla_core.errors import EquationError, InputError
from ftla_core.model import System, is_name, names_of
from ftla_core.study.study import Study


def system_of(study: Study) -> System:
    try:
        return parsed_system(study)
    except EquationError as error:
        line = study.locate(error.line)
        place = f"line {error.line} of the equations" + (
            f" (line {line} of the file)" if line else ""
        )
        raise InputError(f"{place}, column {error.column}: {error.cause}") from None


def parsed_system(study: Study) -> System:
    """An error in the equations is left an `EquationError`, for an editor to mark."""
    equations = hamiltonian_for(study).equations if study.control.controls else None
    return System.parse(equations or study.system.equations, study.parameters)


def plant_of(study: Study) -> System:
    """The typed equations, with any controls as further parameters."""
    controls = study.control.controls
    names = names_of(study.system.equations, study.parameters) if controls else None
    for name in controls:
        if not is_name(name) or controls.count(name) > 1:
            raise InputError(f"control.controls: '{name}' is no name, or is given twice")
        if names and name in (*study.parameters, *names.states, *names.values):
            raise InputError(
                f"control.controls: '{name}' is also a state, or has a value of its own"
            )
    return System.parse(study.system.equations, study.parameters | dict.fromkeys(controls, 0.0))


def hamiltonian_for(study: Study) -> Hamiltonian:
    from ftla_core.control.hamiltonian import hamiltonian_of

    table, plant = study.control, plant_of(study)
    for name in table.bounds.keys() - set(table.controls):
        is_state = name in plant.states
        cause = "state constraints are not supported. Put a penalty in the cost"
        raise InputError(
            f"control.bounds: '{name}' is "
            + (f"a state, and {cause}" if is_state else "no control")
        )
    if not table.cost.strip():
        raise InputError(f"control.cost: give the running cost, such as {table.controls[0]}^2")
    formulas = table.cost, table.final_cost.strip() or "0"
    bounds = tuple(table.bounds.items())
    return hamiltonian_of(
        plant.equations, tuple(study.parameters), table.controls, *formulas, bounds
    )
