# The Home Assistant app. The Supervisor builds it from the Dockerfile beside this file.
name: Odessa
version: "0.3.0"
slug: odessa
description: Offline voice commands for your home, with a wake word and speech-to-text
arch: [amd64, aarch64]
init: false
homeassistant_api: true
discovery: [wyoming]
ingress: true
ingress_port: 8099
panel_icon: mdi:microphone-message
backup_exclude: ["cache"]
timeout: 30
options:
  sensitivity: 0.5
  keep: 0
  confirm: []
  trust: []
  exclude_domain: []
  second_pass: auto
  fallback: false
schema:
  sensitivity: float(0,1)
  keep: int(0,1000)
  confirm: [str]
  trust: [str]
  exclude_domain: [str]
  second_pass: list(auto|none|whisper-tiny|whisper-base|whisper-small)
  fallback: bool
  language: str?
