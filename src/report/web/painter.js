// Draws the meshes with WebGL 2.

const VERTEX_SHADER = `#version 300 es
uniform mat3 turn;
uniform vec3 target, scale;
in vec3 position;
in vec4 normal; // w is 1 on a cap
in float shade; // 255 where there is no value
out vec3 place, facing;
out float cap, known, level;
void main() {
  place = turn * (position - target);
  facing = turn * normal.xyz;
  cap = normal.w;
  known = shade < 254.5 ? 1.0 : 0.0;
  level = known * (shade + 0.5) / 255.0;
  gl_Position = vec4(place * scale, 1.0);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
precision highp int;
uniform sampler2D ramp;
uniform bool cut;
uniform vec4 own; // the part's colour, if w is 1
uniform float strength; // below 1, colours fade to white
uniform int owner; // if not 0, it is drawn in place of a colour, with the depth
in vec3 place, facing;
in float cap, known, level;
out vec4 colour;
const vec3 LAMP = vec3(-0.36, 0.48, 0.8), GREY = vec3(0.59), SOLID = vec3(0.33, 0.36, 0.41);
void main() {
  vec3 plane = cross(dFdx(place), dFdy(place));
  vec3 paint = mix(GREY, texture(ramp, vec2(level / max(known, 1e-6), 0.5)).rgb, clamp(known, 0.0, 1.0));
  paint = mix(paint, own.rgb, own.w);
  if (cut && place.z > 0.0) discard;
  vec3 normal = normalize(cap > 0.999 ? plane : facing);
  float light = 0.42 + 0.38 * max(dot(normal, LAMP), 0.0) + 0.24 * max(normal.z, 0.0);
  float gleam = 0.08 * pow(max(dot(normal, normalize(LAMP + vec3(0, 0, 1))), 0.0), 48.0);
  // The mesh is closed, so its back shows only where the cut passes through the solid.
  vec3 lit = gl_FrontFacing ? paint * light + gleam : mix(SOLID, own.rgb, 0.4 * own.w);
  colour = vec4(mix(vec3(1.0), lit, strength), 1.0);
  int depth = int(gl_FragCoord.z * 65535.0);
  if (owner > 0) colour = vec4(owner & 255, owner >> 8, depth & 255, depth >> 8) / 255.0;
}`;

/** The strength of the others while a structure is picked. */
const PALE = 0.3;

/** Null if the browser has no WebGL 2. */
export function makePainter(canvas, scene) {
  // The buffer is kept so that the view can be printed and saved as a picture.
  const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
  if (!gl) return null;
  const program = gl.createProgram();
  for (const [type, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) return null;
  gl.useProgram(program);

  function upload(name, values, width, type, buffer = gl.createBuffer()) {
    const location = gl.getAttribLocation(program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, width, type, false, 0, 0);
  }
  const meshes = scene.parts.map((part, i) => {
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    upload("position", part.positions, 3, gl.FLOAT);
    upload("normal", part.normals, 4, gl.BYTE);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, part.corners, gl.STATIC_DRAW);
    return { part, array, number: i + 1, own: part.colour ? [...part.colour.map((value) => value / 255), 1] : [0, 0, 0, 0] };
  });
  const setRamp = (table) =>
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, table.length, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, new Uint8Array(table.flat()));
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  setRamp([[0, 0, 0]]);
  gl.enable(gl.DEPTH_TEST);
  const locations = {};
  const uniform = (name) => (locations[name] ??= gl.getUniformLocation(program, name));
  const [shadeBuffer, unseen, stores] = [gl.createBuffer(), gl.createFramebuffer(), [gl.createRenderbuffer(), gl.createRenderbuffer()]];

  /** `basis` is right, up and towards the viewer; `reach` is the mm shown each way from `target` along those. */
  function paint({ basis, target, reach, cut }, width, height, numbered) {
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(uniform("turn"), true, basis.flat());
    gl.uniform3fv(uniform("target"), target);
    gl.uniform3f(uniform("scale"), 1 / reach[0], 1 / reach[1], -1 / reach[2]);
    gl.uniform1i(uniform("cut"), cut);
    gl[cut ? "disable" : "enable"](gl.CULL_FACE);
    gl.clearColor(...Array(4).fill(numbered ? 0 : 1));
    gl.clear(gl.COLOR_BUFFER_BIT);
    // The picked part is drawn over the others, so that it shows however deep it lies.
    for (const picked of [false, true]) {
      gl.clear(gl.DEPTH_BUFFER_BIT);
      gl.uniform1f(uniform("strength"), picked || !scene.picked ? 1 : PALE);
      for (const { part, array, number, own } of meshes) {
        if (!part.shown || picked !== (part === scene.picked)) continue;
        gl.bindVertexArray(array);
        gl.uniform4fv(uniform("own"), own);
        gl.uniform1i(uniform("owner"), numbered ? number : 0);
        gl.drawElements(gl.TRIANGLES, part.corners.length, gl.UNSIGNED_INT, 0);
      }
    }
  }

  return {
    /** For a scene of one part. */
    colourBy({ shades, table }) {
      gl.bindVertexArray(meshes[0].array);
      upload("shade", shades, 1, gl.UNSIGNED_BYTE, shadeBuffer);
      setRamp(table);
    },
    draw: (shot) => paint(shot, gl.drawingBufferWidth, gl.drawingBufferHeight, false),
    /** For each pixel, from the bottom row up: the number from 1 of the part there, and its mm towards the viewer. */
    survey(shot, width, height) {
      gl.bindFramebuffer(gl.FRAMEBUFFER, unseen);
      [[gl.RGBA8, gl.COLOR_ATTACHMENT0], [gl.DEPTH_COMPONENT24, gl.DEPTH_ATTACHMENT]].forEach(([format, use], i) => {
        gl.bindRenderbuffer(gl.RENDERBUFFER, stores[i]);
        gl.renderbufferStorage(gl.RENDERBUFFER, format, width, height);
        gl.framebufferRenderbuffer(gl.FRAMEBUFFER, use, gl.RENDERBUFFER, stores[i]);
      });
      paint(shot, width, height, true);
      const pairs = new Uint16Array(2 * width * height);
      gl.readPixels(0, 0, width, height, gl.RGBA, gl.UNSIGNED_BYTE, new Uint8Array(pairs.buffer));
      gl.bindFramebuffer(gl.FRAMEBUFFER, null);
      const owners = new Uint16Array(width * height).map((_, i) => pairs[2 * i]);
      return { owners, nearness: (i) => (1 - (2 * pairs[2 * i + 1]) / 65535) * shot.reach[2] };
    },
  };
}
