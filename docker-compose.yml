# The gateway with RabbitMQ and PostgreSQL, for one machine: docker compose up --build
# The passwords are for trying it out; set RABBITMQ_PASSWORD and POSTGRES_PASSWORD for anything more.
# They go into URLs, so use letters and digits.
services:
  gateway:
    build: .
    environment:
      AMQP_URL: amqp://gateway:${RABBITMQ_PASSWORD:-gateway}@rabbitmq
      DATABASE_URL: postgres://gateway:${POSTGRES_PASSWORD:-gateway}@postgres/gateway
      PUBLIC_URL: http://127.0.0.1:8080
      # Other containers call it as http://gateway:8080.
      ALLOWED_HOSTS: gateway
      # The container must listen on all its addresses, but the port is published on loopback only.
      # Configure clients before you publish it anywhere else.
      ALLOW_UNAUTHENTICATED: 'true'
    ports: ['127.0.0.1:8080:8080']
    depends_on:
      postgres: { condition: service_healthy }
      rabbitmq: { condition: service_started }
    restart: unless-stopped

  rabbitmq:
    # RabbitMQ may refuse data from before its previous minor version, so raise this one step at a time.
    image: rabbitmq:4.2-management
    hostname: rabbitmq # its data is kept under this name
    environment:
      RABBITMQ_DEFAULT_USER: gateway
      RABBITMQ_DEFAULT_PASS: ${RABBITMQ_PASSWORD:-gateway}
    ports: ['127.0.0.1:5672:5672', '127.0.0.1:15672:15672']
    volumes: ['rabbitmq:/var/lib/rabbitmq']
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-gateway}
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, gateway]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  rabbitmq:
  postgres:
