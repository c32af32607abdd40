"""A stand-in for CST's `cst.interface`, with the faults that its users report."""

from pathlib import Path

from stand_in_solver import DENIAL, FAULT, SAVED_LENGTH, SAYS, dipole_rows, note

MONITORS = {"Farfields\\farfield (f=2.4) [1]": 2.4e9, "Farfields\\farfield (f=2.48) [1]": 2.48e9}


class FarfieldPlot:
    hertz = None
    Reset = Plottype = Step = Step2 = staticmethod(lambda *setting: None)

    def ASCIIExportAsSource(self, name):
        lines = [
            "// CST Farfield Source File",
            f"// Radiated/Accepted/Stimulated Power , Frequency\n0.36\n0.45\n0.5\n{self.hertz}",
            "// >> Total #phi samples, total #theta samples\n13 19",
            "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):",
            *(f"{phi} {theta} {field}" for theta, phi, field in dipole_rows(0.36)),
        ]
        Path(name).write_text("\n".join([*lines, ""]))


class Model3D:
    def __init__(self):
        self.parameters = {"length": SAVED_LENGTH, "width": 38, "inset": 9}
        self.messages = []
        self.built = SAVED_LENGTH
        self.solved = SAVED_LENGTH  # the project was saved with its results
        self.FarfieldPlot = FarfieldPlot()

    def get_tree_items(self):
        return ["Farfields", *MONITORS, *(f"{item}\\Abs" for item in MONITORS)]

    def SelectTreeItem(self, item):
        self.FarfieldPlot.hertz = MONITORS[item]
        return True

    def DoesParameterExist(self, name):
        return name in self.parameters

    def StoreParameters(self, names, values):
        note("stored")
        self.parameters.update(zip(names, map(float, values), strict=True))  # or created

    def Rebuild(self):
        if FAULT == "bad geometry":
            return False
        self.built, self.solved = self.parameters["length"], None
        return True

    def run_solver(self, timeout=None):
        note("solved")
        if SAYS:
            self.messages.append(dict(zip(("type", "text"), SAYS.split(" ", 1), strict=True)))
        if FAULT in ("denied", "crash"):
            raise RuntimeError("An error occurred while trying to execute run_solver")
        if FAULT in ("", "will not close"):
            self.solved = self.built


class Project:
    def __init__(self):
        self.model3d = Model3D()

    def get_messages(self):
        return [{"text": DENIAL, "type": "ERROR"}] if FAULT == "denied" else self.model3d.messages

    def close(self):
        if FAULT == "will not close":
            raise RuntimeError("The project is busy")


class DesignEnvironment:
    @staticmethod
    def new(options=None):
        if FAULT == "no start":
            raise RuntimeError("The design environment went away")
        note("started")
        return DesignEnvironment()

    def set_quiet_mode(self, flag):
        pass

    def open_project(self, path):
        return Project()

    def close(self):
        note("released")
