import { bundle, cases, clinic, patient, urn } from './case.js';

const XHTML = 'xmlns="http://www.w3.org/1999/xhtml"';
const div = (content) => `<div ${XHTML}>${content}</div>`;
const withDiv = (text, members) => patient({ text: { status: 'generated', div: text }, ...members });
const narrated = (content) => withDiv(div(content));
const link = (href) => `<a href="${href}">A</a>`;

export const narratives = [
  ...cases(
    'narrative-xhtml',
    { at: 'Patient.text.div', input: narrated },
    {
      'an element that is not closed': { bad: 'A<br>', good: 'A<br/>' },
      'a div with no namespace': { input: withDiv, bad: '<div>A</div>', good: div('A') },
      'a root that is not a div': { input: withDiv, bad: `<p ${XHTML}>A</p>`, good: div('A') },
      'an element in another namespace': { bad: '<b xmlns="urn:other">A</b>', good: '<b>A</b>' },
      'a block in a paragraph': { bad: '<p><b><div>A</div></b></p>', good: '<p><b><span>A</span></b></p>' },
      'a paragraph directly in a list': { bad: '<ul><p>A</p></ul>', good: '<ul><li>A</li></ul>' },
    },
  ),
  ...cases(
    'narrative-link',
    { at: 'Patient.text.div', input: (href) => narrated(`<p id="here">${link(href)}</p>`) },
    {
      'a URN': { bad: urn(1), good: 'https://server.test/1' },
      'an anchor that does not exist': { bad: '#there', good: '#here' },
      'an anchor in no entry of the Bundle': {
        at: 'Bundle.entry[0].resource.text.div',
        input: (href) =>
          bundle('collection', [
            { fullUrl: urn(1), resource: narrated(link(href)) },
            { fullUrl: urn(2), resource: clinic('a') },
          ]),
        bad: '#b',
        good: '#a',
      },
    },
  ),
  ...cases(
    'txt-1',
    { at: 'Patient.text.div', input: narrated },
    {
      'a forbidden element': { bad: '<script>A</script>', good: '<span>A</span>' },
      'a forbidden attribute': { bad: '<b onclick="a">A</b>', good: '<b title="a">A</b>' },
      'a script in a link': { bad: link('javascript:a'), good: link('https://server.test/a') },
    },
  ),
  ...cases(
    'txt-2',
    { at: 'Patient.text.div', input: narrated },
    {
      'no text and no image': { bad: '<p> </p>', good: '<p><img src="a.png"/></p>' },
    },
  ),
  ...cases(
    'dom-3',
    { at: 'Patient.contained[0]' },
    {
      'a contained resource that nothing refers to': {
        input: (href) => withDiv(div(link(href)), { contained: [clinic('a')] }),
        bad: '#',
        good: '#a',
      },
    },
  ),
];
