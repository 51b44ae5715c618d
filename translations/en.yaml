# The labels of the Home Assistant app's options.
configuration:
  sensitivity:
    name: Sensitivity
    description: From 0 to 1. Higher misses less, and wakes and acts by mistake more.
  keep:
    name: Recordings to keep
    description: So many of the latest can be played and corrected on the page. With 0, no audio is stored.
  confirm:
    name: Always ask before
    description: Sentences, intents or domains, such as climate. Odessa already asks before it unlocks, disarms or opens a door.
  trust:
    name: Do not always ask before
    description: Guarded sentences, intents or domains to treat as ordinary ones.
  exclude_domain:
    name: Never control
    description: Domains, such as lock.
  second_pass:
    name: Second pass
    description: The Whisper model that is asked in doubt. Other languages than English need one.
  fallback:
    name: Pass on other speech
    description: Transcribe what is no command, for a conversation agent such as a language model.
  language:
    name: Language
    description: A code such as de, in place of the home's language.
