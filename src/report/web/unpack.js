// Reads what scene/pack.rs wrote.

export async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Reads `count` rows of `width` whole numbers into a typed array, row by row. */
export async function unpack(base64, Type, count, width) {
  const [bytes, values] = [await inflate(base64), new Type(count * width)];
  let at = 0;
  for (let column = 0; column < width; column++) {
    for (let row = 0, value = 0; row < count; row++) {
      let zigzag = 0;
      for (let shift = 0, byte = 128; byte >= 128; shift += 7) {
        byte = bytes[at++];
        zigzag |= (byte & 127) << shift;
      }
      value += (zigzag >>> 1) ^ -(zigzag & 1);
      values[row * width + column] = value;
    }
  }
  return values;
}
