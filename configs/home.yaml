# Sentences for a home, in Home Assistant's format. docs/sentences.md explains it.
# Put your own rooms in the list "area".
# "The lights" are those of the area that they are said in. Where that is not known, the next
# block takes the same words, and they are all the lights.
language: en

intents:
  HassTurnOn:
    data:
      - sentences:
          - "(turn|switch) on [the] light[s]"
          - "(turn|switch) [the] light[s] on"
        requires_context:
          area:
            slot: true
        slots:
          domain: light
      - sentences:
          - "(turn|switch) on <lights>"
          - "(turn|switch) <lights> on"
        slots:
          domain: light
  HassTurnOff:
    data:
      - sentences:
          - "(turn|switch) off [the] light[s]"
          - "(turn|switch) [the] light[s] off"
        requires_context:
          area:
            slot: true
        slots:
          domain: light
      - sentences:
          - "(turn|switch) off <lights>"
          - "(turn|switch) <lights> off"
        slots:
          domain: light
  HassLightSet:
    data:
      - sentences:
          - "(set|dim) [the] light[s] to {percent:brightness} percent"
        requires_context:
          area:
            slot: true
      - sentences:
          - "(set|dim) <lights> to {percent:brightness} percent"
  HassStartTimer:
    data:
      - sentences:
          - "<start_timer> {hours} hour[s] [and {minutes} minute[s]]"
          - "<start_timer> {minutes} minute[s] [and {seconds} second[s]]"
          - "<start_timer> {seconds} second[s]"
      - sentences:
          - "<start_timer> {hours} and {part:minutes} hour[s]"
          - "<start_timer> {hours} hour[s] and {part:minutes}"
          - "<start_timer> {minutes} and {part:seconds} minute[s]"
          - "<start_timer> {minutes} minute[s] and {part:seconds}"
          - "<start_timer> {part_of:minutes} hour"
      - sentences:
          - "<start_timer> half a minute"
        slots:
          seconds: 30
      - sentences:
          - "<start_timer> an hour and a half"
        slots:
          minutes: 90
      - sentences:
          - "<start_timer> an hour [and ({part:minutes}|{minutes} minute[s])]"
        slots:
          hours: 1
      - sentences:
          - "<start_timer> a minute [and ({part:seconds}|{seconds} second[s])]"
        slots:
          minutes: 1
  HassCancelTimer:
    data:
      - sentences:
          - "(cancel|stop) [the|my] timer"
  HassSetVolume:
    data:
      - sentences:
          - "set [the] volume to {percent:volume_level} [percent]"
  HassSetVolumeRelative:
    data:
      - sentences:
          - "[turn [the]] volume {direction:volume_step}"
          - "turn {direction:volume_step} the volume"
  HassMediaUnpause:
    data:
      - sentences:
          - "(play|resume) [the] music"
  HassMediaPause:
    data:
      - sentences:
          - "(stop|pause) [the] music"
  HassGetCurrentTime:
    data:
      - sentences:
          - "what time is it"
          - "what's the time"

expansion_rules:
  lights: "[the] ([{area}] light[s]|light[s] in the {area})"
  start_timer: "(set|start) [a] timer for"

lists:
  area:
    values:
      - kitchen
      - bedroom
      - bathroom
      - office
      - garage
      - dining room
      - in: (living room|lounge)
        out: living room
      - in: hall[way]
        out: hallway
  direction:
    values: [up, down]
  percent:
    range: {from: 0, to: 100}
  hours:
    range: {from: 1, to: 24}
  minutes:
    range: {from: 1, to: 99}
  seconds:
    range: {from: 1, to: 99}
  part:  # of an hour in minutes, or of a minute in seconds
    values:
      - in: a quarter
        out: 15
      - in: a half
        out: 30
      - in: three quarters
        out: 45
  part_of:
    values:
      - in: "[a] quarter [of an]"
        out: 15
      - in: (half an|a half)
        out: 30
      - in: three quarters of an
        out: 45

skip_words:
  - please
