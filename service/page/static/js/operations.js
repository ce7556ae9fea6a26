// The operations in plain words. Their options come from the schema.

const one = (files) => files.length !== 1 && "This takes one file. Remove the others.";
const several = (files) => files.length > 1 || files[0].channels !== 1;

/**
 * `unfit(files, inputs)` says why these files will not do, if so. A file that is still uploading has no `channels`.
 * `video` offers to put the result under a picture.
 */
export const OPERATIONS = {
  mix: {
    title: "Mix",
    about: "Several microphones into one full-sounding file.",
    action: "Mix the tracks",
    working: "Mixing",
    done: "Your mix is ready",
    video: "Give the video back, with the mix as its sound",
    unfit: (files, inputs) =>
      files.length < 2 && !inputs[0].split && "Add the other microphone's file to mix with this one.",
  },
  align: {
    title: "Align",
    about: "Sync tracks and clips, with a timeline for your editor.",
    action: "Align the tracks",
    working: "Aligning",
    done: "Your tracks are ready",
    video: "Give each video back, with the reference's sound",
    unfit: (files) => !several(files) && "Add another file to align with this one.",
  },
  debleed: {
    title: "Remove bleed",
    about: "Get each microphone back with only its own voice in it.",
    action: "Remove the bleed",
    working: "Removing the bleed",
    done: "Your tracks are ready",
    unfit: (files) => !several(files) && "Add the files of the other microphones that were in the room.",
  },
  downmix: {
    title: "Down-mix",
    about: "Stereo or surround into fewer channels, without cancellation.",
    action: "Down-mix the file",
    working: "Down-mixing",
    done: "Your down-mix is ready",
    video: "Give the video back, with the down-mix as its sound",
    unfit: one,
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
    video: "Give the video back, with the shifted sound",
    unfit: one,
  },
};

/** What reports call input number `index` of `count`. */
export const roleOf = (operation, index, count) =>
  OPERATIONS[operation].roles?.[index] ?? (count > 1 ? `Track ${index + 1}` : "File");
