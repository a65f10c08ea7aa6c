// Draws the mesh with WebGL 2.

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
uniform sampler2D ramp;
uniform bool cut;
in vec3 place, facing;
in float cap, known, level;
out vec4 colour;
const vec3 LAMP = vec3(-0.36, 0.48, 0.8), GREY = vec3(0.59), SOLID = vec3(0.33, 0.36, 0.41);
void main() {
  vec3 plane = cross(dFdx(place), dFdy(place));
  vec3 paint = mix(GREY, texture(ramp, vec2(level / max(known, 1e-6), 0.5)).rgb, clamp(known, 0.0, 1.0));
  if (cut && place.z > 0.0) discard;
  vec3 normal = normalize(cap > 0.999 ? plane : facing);
  float light = 0.42 + 0.38 * max(dot(normal, LAMP), 0.0) + 0.24 * max(normal.z, 0.0);
  float gleam = 0.08 * pow(max(dot(normal, normalize(LAMP + vec3(0, 0, 1))), 0.0), 48.0);
  // The mesh is closed, so its back shows only where the cut passes through the solid.
  colour = vec4(gl_FrontFacing ? paint * light + gleam : SOLID, 1.0);
}`;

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

  const buffers = { position: gl.createBuffer(), normal: gl.createBuffer(), shade: gl.createBuffer() };
  function upload(name, values, width, type) {
    const location = gl.getAttribLocation(program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, buffers[name]);
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, width, type, false, 0, 0);
  }
  upload("position", scene.positions, 3, gl.FLOAT);
  upload("normal", scene.normals, 4, gl.BYTE);
  gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
  gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, scene.corners, gl.STATIC_DRAW);
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  gl.enable(gl.DEPTH_TEST);
  gl.clearColor(1, 1, 1, 1);
  const uniform = (name) => gl.getUniformLocation(program, name);

  return {
    colourBy({ shades, table }) {
      upload("shade", shades, 1, gl.UNSIGNED_BYTE);
      const texels = new Uint8Array(table.flat());
      gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, table.length, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, texels);
    },
    /** `basis` is right, up and towards the viewer; `reach` is the mm shown each way from `target` along those. */
    draw(basis, target, reach, cut) {
      gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
      gl.uniformMatrix3fv(uniform("turn"), true, basis.flat());
      gl.uniform3fv(uniform("target"), target);
      gl.uniform3f(uniform("scale"), 1 / reach[0], 1 / reach[1], -1 / reach[2]);
      gl.uniform1i(uniform("cut"), cut);
      gl[cut ? "disable" : "enable"](gl.CULL_FACE);
      gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
      gl.drawElements(gl.TRIANGLES, scene.corners.length, gl.UNSIGNED_INT, 0);
    },
  };
}
