"""A stand-in for CST's `cst.interface`, with the faults that its users report."""

from stand_in_solver import DENIAL, FAULT, SAVED_LENGTH, SAYS, note


class Model3D:
    def __init__(self):
        self.parameters = {"length": SAVED_LENGTH, "width": 38, "inset": 9}
        self.messages = []
        self.built = SAVED_LENGTH
        self.solved = SAVED_LENGTH  # the project was saved with its results

    def DoesParameterExist(self, name):
        return name in self.parameters

    def StoreParameter(self, name, value):
        self.parameters[name] = float(value)  # an unknown name is created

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
        if not FAULT:
            self.solved = self.built


class Project:
    def __init__(self):
        self.model3d = Model3D()

    def get_messages(self):
        return [{"text": DENIAL, "type": "ERROR"}] if FAULT == "denied" else self.model3d.messages

    def close(self):
        pass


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
