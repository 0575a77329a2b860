// Says why RabbitMQ would not open a connection.
import { unescape } from 'node:querystring';

/** A failure to connect, in plain words where it is a refusal. Neither the user nor the password is quoted. */
export function explainRefusal(error: unknown, url: URL): unknown {
  const message = error instanceof Error ? error.message : '';
  if (message.startsWith('Handshake terminated by server: 403')) {
    return new Error(
      url.username === ''
        ? 'The URL has no user name and password, and the broker refused its default user'
        : 'The broker refused the login: the user name or the password is wrong, or the user may connect only from localhost',
    );
  }
  if (!message.startsWith('Expected ConnectionOpenOk; got <ConnectionClose')) return error;
  // amqplib discards the broker's own text, so the causes cannot be told apart here.
  const name = JSON.stringify(unescape(url.pathname.slice(1)) || '/');
  return new Error(
    `The broker would not open the virtual host ${name}: it does not exist, or the user has no permissions in it. ` +
      "If both are in order, look in the broker's log for another cause, such as a limit on connections",
  );
}
