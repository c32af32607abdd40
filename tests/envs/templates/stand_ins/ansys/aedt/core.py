"""A stand-in for PyAEDT 1.9, with its signatures and the faults that its source shows."""

from pathlib import Path
from types import SimpleNamespace

from stand_in_solver import DENIAL, FAULT, SAVED_LENGTH, SAYS, dipole_rows, note, write_network


class Variables:
    def __init__(self):
        self.values = {"length": f"{SAVED_LENGTH}mm", "$width": "38mm", "inset": "9mm"}

    @property
    def independent_variables(self):
        return {name: SimpleNamespace(units="mm") for name in self.values}

    def set_variable(self, name, expression=None):
        given = (
            {name: expression}
            if isinstance(name, str)
            else dict(zip(name, expression, strict=True))
        )
        self.values |= given  # an unknown name is created
        note(" ".join(f"{name}={text}" for name, text in given.items()))
        return True

    def millimetres(self, name):
        text = self.values[name]
        return float(text[:-2]) if text.endswith("mm") else float(text) * 1000


class Post:
    def create_report(
        self, expressions=None, setup_sweep_name=None, domain="Sweep", variations=None,
        primary_sweep_variable=None, secondary_sweep_variable=None, report_category=None,
        plot_type="Rectangular Plot", context=None, plot_name=None,
    ):  # fmt: skip
        if (report_category, context, primary_sweep_variable) != ("Far Fields", "3D", "Freq"):
            return False
        self.title = f"{expressions} [] - Phi='{variations['Phi'][0]}'"
        return SimpleNamespace(plot_name=plot_name)

    def export_report_to_file(self, output_dir, plot_name, extension):
        path = Path(output_dir, plot_name + extension)
        path.write_text(f'"Freq [GHz]","{self.title}"\n2.3,4\n2.44,6.5\n2.6,5\n')
        return str(path)


class Hfss:
    _has_said = False

    def __init__(
        self, project=None, design=None, solution_type=None, setup=None, version=None,
        non_graphical=False, new_desktop=False, close_on_exit=False, remove_lock=False,
    ):  # fmt: skip
        note("started" if non_graphical and new_desktop else "shared a desktop")
        if Path(f"{project}.lock").exists() and not remove_lock:
            raise RuntimeError("Project is locked.")
        if FAULT == "no start":
            raise TypeError("argument of type 'NoneType' is not iterable")
        messages = self._messages = [f"[error] {DENIAL}"] if FAULT.startswith("denied") else []
        self.odesktop = SimpleNamespace(
            GetMessages=lambda project, design, level: messages,
            ClearMessages=lambda project, design, level: messages.clear(),
        )
        self.project_name = None
        self.load_project(project, design)

    def close_project(self, name=None, save=True):
        if FAULT == "will not close":
            raise RuntimeError("Failed to execute gRPC AEDT command: CloseProject")
        self.project_name = None
        return True

    def load_project(self, file_name, design=None, close_active=False, set_active=False):
        if self.project_name:  # a project of this name is open
            return False
        project = file_name
        known = Path(project).exists() and design in (None, "Patch")  # else it makes an empty one
        self.project_name = Path(project).stem
        self.design_name = None if FAULT == "denied at start" else design or "Patch"
        self.design_list = sorted({"Patch", design or "Patch"})
        self.setup_names = ["Setup1"] if known else []
        self.excitation_names = ["1"]
        self.field_setup_names = ["3D"]
        self.variable_manager = Variables()
        self.available_variations = SimpleNamespace(
            nominal_variation=lambda dependent_params=True: dict(self.variable_manager.values)
        )
        self.post = Post()
        self._messages.append("[error] A library of materials was not found.")
        self._solved = None
        return True

    def get_sweeps(self, name):
        return ["Sweep"]

    def analyze(self, setup=None, cores=None):
        print(f"Design setup {setup} solved correctly")
        note(f"solved on {cores}")
        self._messages += [SAYS] if SAYS and not self._has_said else []
        self._has_said = True
        if FAULT == "crash":
            raise RuntimeError("Failed to execute gRPC AEDT command: Analyze")
        if setup in self.setup_names and FAULT in ("", "will not close"):
            self._solved = self.variable_manager.millimetres("length")
        return FAULT != "denied"  # True for an unknown setup, too

    def export_touchstone(
        self, setup=None, sweep=None, output_file=None, variations=None, variations_value=None,
        renormalization=False, impedance=None, gamma_impedance_comments=False,
    ):  # fmt: skip
        if self._solved and renormalization:
            write_network(output_file, self._solved, impedance or 50)
        elif self._solved:
            stated = "! Port Impedance 43 0\n" * 3 * gamma_impedance_comments
            header = f"!Data is not renormalized\n{stated}# GHZ S MA"
            write_network(output_file, self._solved, 43, header)
        return output_file

    def export_element_pattern(
        self, frequencies, setup, sphere, variations=None, element_name="element", output_dir=None
    ):
        assert variations.items()  # PyAEDT fails on its own default
        accepted = 1 - ((2 * self._solved - 50) / (2 * self._solved + 50)) ** 2
        lines = ["0 180 19", "0 360 13", f"Frequencies {len(frequencies)}"]
        for frequency in frequencies:
            lines.append(f"Frequency {float(frequency.removesuffix('GHz')) * 1e9}")
            lines += [field for _, _, field in dipole_rows(0.8 * accepted)]
        Path(output_dir, f"{element_name}_1.ffd").write_text("\n".join([*lines, ""]))
        return True

    def release_desktop(self, close_projects=True, close_desktop=True):
        note("released" if close_desktop else "left running")
