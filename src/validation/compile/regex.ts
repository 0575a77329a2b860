/** Guides are written for Java, which allows escapes such as `\-` that JavaScript's Unicode mode refuses. */
export function patternOf(source: string, flags = ''): RegExp {
  try {
    return new RegExp(source, `su${flags}`);
  } catch {
    return new RegExp(source, `s${flags}`);
  }
}
