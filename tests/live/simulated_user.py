"""A plug-in that tells SignalGenerator which cell a user of a 3 x 4 matrix looks at."""

import numpy as np

from bcichain import Filter

ENTRIES = [*"AEHLNOST", " ", "?", "<BS>", "<END>"]
LOOKS = {"OffsetMultiplier": "StimulusCode>0&&(StimulusCode==UserRow||StimulusCode==UserColumn)"}


class SimulatedUser(Filter):
    """Spells `UserText`, slips once at `UserSlip`, deletes whatever is wrong, and ends the run."""

    parameters = ("Filtering string UserText= % % % %", "Filtering int UserSlip= 99 % % %")
    states = ("UserRow 4 0", "UserColumn 4 0")

    def configure(self, parameters, signal):
        self.wanted, self.slip = parameters["UserText"].value, parameters["UserSlip"].integer()
        return signal

    def start_run(self):
        self.text, self.selections, self.selected = "", 0, 0

    def process(self, blocks, states):
        cells = np.array([self.look(selected) for selected in states.per_block("SelectedTarget")])
        states["UserRow"], states["UserColumn"] = cells // 4 + 1, cells % 4 + 4
        return blocks

    def look(self, selected):
        if selected and not self.selected:
            entry = ENTRIES[selected - 1]
            self.text = self.text[:-1] if entry == "<BS>" else self.text + entry
            self.selections += 1
        self.selected = selected
        if not self.wanted.startswith(self.text):
            return ENTRIES.index("<BS>")
        if self.selections == self.slip:
            return ENTRIES.index("?")
        return ENTRIES.index(self.wanted[len(self.text) :][:1] or "<END>")
