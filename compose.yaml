# Put the line ODESSA_HA_TOKEN=... into a file named .env, and run: docker compose up --detach
services:
  odessa:
    build: .
    command: serve --home-assistant ${ODESSA_HA_URL:-http://127.0.0.1:8123} --host ${ODESSA_HOST:-127.0.0.1} --page 8099
    environment:
      ODESSA_HA_TOKEN: ${ODESSA_HA_TOKEN:?put a long-lived token of Home Assistant into .env}
    network_mode: host  # The page answers only on this computer's loopback.
    volumes:
      - odessa:/data
    restart: unless-stopped

volumes:
  odessa:
