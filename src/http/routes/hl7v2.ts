import iconv from 'iconv-lite';
import { quote } from '../../fhir/json-value.js';
import { assessorOf, assessV2, type V2Input } from '../../hl7v2/assess-v2.js';
import { V2_MEDIA_TYPE, type ListenerSettings } from '../../hl7v2/listener.js';
import { receiveV2, type Sender } from '../../hl7v2/receive.js';
import type { Envelope } from '../../messaging/assessment/envelope.js';
import { keepRefused, type EarlyRefusal, type Kept } from '../../messaging/keep-refused.js';
import { maySendOn } from '../../messaging/send-right.js';
import { addressOf, endpoint, notFound, pathParameter, refusal, Refusal } from '../endpoint.js';
import type { Endpoint, RequestContext } from '../endpoint.js';
import { charsetSentIn } from '../media-types.js';
import type { Services } from '../services.js';

export function hl7v2Route(services: Services): Endpoint {
  return endpoint({
    method: 'post',
    path: '/hl7v2/:name',
    summary: 'Converts an HL7 v2 message to FHIR, and validates, stores and routes that',
    rights: ['send'],
    accepts: 'hl7v2',
    responses: {
      200: 'The acknowledgement, also when it refuses the message',
      204: 'MSH-15 and MSH-16 ask for no acknowledgement',
      404: 'No such listener',
    },
    handle: async (context) => {
      const { request, caller, trace } = context;
      const name = pathParameter(context, 'name');
      const listener = services.config.hl7v2.find((own) => own.name === name);
      if (listener === undefined) return notFound(`listener ${quote(name)} under hl7v2 in the configuration`);
      const charset = charsetSentIn(request);
      if (charset !== undefined && !iconv.encodingExists(charset))
        return refusal(415, 'media-type', `The charset ${quote(charset)} is not known; use utf-8, or leave it out`);
      const bytes = await context.body();
      if (bytes instanceof Refusal) return bytes;
      const sender: Sender = {
        client: caller.name,
        tokenSubject: caller.tokenSubject,
        address: addressOf(request),
        permits: (channel, envelope) => maySendOn(caller, channel, envelope),
      };
      const answer = await receiveV2(services, listener, sender, { ...inputOf(listener, bytes), charset }, trace);
      return answer.bytes === undefined
        ? { status: 204 }
        : { status: 200, contentType: `${V2_MEDIA_TYPE}; charset=${answer.charset}`, body: answer.bytes };
    },
    keepRefused: (context, body, refused) => keep(services, context, body, refused),
  });
}

function inputOf({ maxFrameBytes }: ListenerSettings, bytes: Uint8Array): V2Input {
  return { bytes: bytes.subarray(0, maxFrameBytes), isCut: bytes.length > maxFrameBytes };
}

async function keep(
  services: Services,
  context: RequestContext,
  body: Uint8Array,
  refused: EarlyRefusal,
): Promise<Kept> {
  const { caller, trace } = context;
  const listener = services.config.hl7v2.find(({ name }) => name === pathParameter(context, 'name'));
  if (listener === undefined) return {};
  const { channel, assessment } = await assessV2(
    assessorOf(services),
    services.channels,
    listener,
    inputOf(listener, body),
  );
  const permits = (envelope: Envelope): boolean => maySendOn(caller, channel, envelope);
  return keepRefused(services, { channel, client: caller.name, trace, permits }, assessment, refused);
}
