"""Sound as mono float32 arrays: files, microphones, speech detection and augmentation."""
