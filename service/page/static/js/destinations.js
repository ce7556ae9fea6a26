// The presets in plain words, as the one choice of where a result is going.

// `levels` marks those that only an operation with `level` can have.
const DESTINATIONS = {
  podcast: { words: "A podcast: even voices, music under them, −16 LUFS", levels: true },
  streaming: { words: "YouTube or music streaming: −14 LUFS" },
  ebu_r128: { words: "Broadcast in Europe: EBU R128, −23 LUFS" },
  atsc_a85: { words: "Broadcast in North America: ATSC A/85, −24 LUFS" },
  night: { words: "Listening at night: clear dialogue, nothing loud", levels: true },
};

export const asDestination = (field, canLevel) => ({
  ...field,
  kind: "choice",
  label: "Where is it going?",
  choices: field.choices.filter((name) => canLevel || !DESTINATIONS[name]?.levels),
  unset: "To an editor: leave the levels as they are",
  wording: (name) => DESTINATIONS[name]?.words ?? name,
  description: "This sets the levels and the loudness. Any other option that you set wins over it.",
});
