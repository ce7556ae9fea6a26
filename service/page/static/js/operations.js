// The operations in plain words. Their options come from the schema.

const one = (files) => files.length !== 1 && "This takes one file. Remove the others.";
const several = (files) => files.length > 1 || files[0].channels !== 1;

/** `unfit(files)` says why these files will not do, if so. A file that is still uploading has no `channels`. */
export const OPERATIONS = {
  mix: {
    title: "Mix",
    about: "Several microphones into one full-sounding file.",
    action: "Mix the tracks",
    working: "Mixing",
    done: "Your mix is ready",
    unfit: (files) => files.length < 2 && "Add the other microphone's file to mix with this one.",
  },
  downmix: {
    title: "Down-mix",
    about: "Stereo or surround into fewer channels, without cancellation.",
    action: "Down-mix the file",
    working: "Down-mixing",
    done: "Your down-mix is ready",
    unfit: one,
  },
  align: {
    title: "Align",
    about: "Put tracks in time, and get each one back for your editor.",
    action: "Align the tracks",
    working: "Aligning",
    done: "Your tracks are ready",
    unfit: (files) => !several(files) && "Add another file to align with this one.",
  },
  analyze: {
    title: "Check",
    about: "See what adding up, or playing in mono, would cancel.",
    action: "Check for cancellation",
    working: "Checking",
    done: "The check is done",
    unfit: (files) => !several(files) && "One mono file cannot cancel. Add another, or use a stereo file.",
  },
  compare: {
    title: "Compare",
    about: "Grade how much worse a copy sounds than its original.",
    action: "Compare the two",
    working: "Comparing",
    done: "The comparison is done",
    roles: ["Reference", "Test"],
    unfit: (files) =>
      files.length !== 2 && "This takes two files: the original first, then the one to grade.",
  },
  shift: {
    title: "Shift",
    about: "Move every frequency by a few hertz, to tame feedback.",
    action: "Shift the frequencies",
    working: "Shifting",
    done: "Your shifted file is ready",
    unfit: one,
  },
};

export const suggested = (files) => (files.length === 1 && files[0].channels > 1 ? "downmix" : "mix");

/** What reports call input number `index` of `count`. */
export const roleOf = (operation, index, count) =>
  OPERATIONS[operation].roles?.[index] ?? (count > 1 ? `Track ${index + 1}` : "File");
