"""What a file says about its audio: tracks, loudspeaker layouts and timecode."""
