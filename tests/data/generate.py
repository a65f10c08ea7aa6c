"""Writes one tiny synthetic label map in every format that segmesh reads, mostly through other libraries.

Run it here with numpy, nibabel, SimpleITK, tifffile, imagecodecs, Pillow, pypng and pydicom. The
tests use its output, and do not run it. `src/read/tests/mod.rs` holds the same labels and geometry.
"""

import itertools
import struct
import zlib
from pathlib import Path

import imagecodecs
import nibabel as nib
import numpy as np
import png
import pydicom
import SimpleITK as sitk
import tifffile
from PIL import Image

X, Y, Z = np.indices((11, 9, 6))
LABELS = np.where((X > 0) & (Y > 1) & np.isin(Z, (1, 2, 4)), (X // 2 + Y * Y + Z) % 3, 0).astype(np.uint8)
SPACING = np.array([0.5, 0.75, 2])
LPS = np.array([[0.3, -0.6, 0, 10], [0.4, 0.45, 0, -20], [0, 0, 2, 30], [0, 0, 0, 1]])
RAS = np.diag([-1, -1, 1, 1]) @ LPS
NAMES = {1: "femur", 2: "tibia"}
PATIENT = "DOE^JANE"


def nifti():
    table = "".join(f'<Label Key="{k}" Red="1"><![CDATA[{name}]]></Label>' for k, name in NAMES.items())
    named = nib.Nifti1Image(LABELS, RAS)
    named.header["descrip"] = PATIENT
    named.header.extensions.append(nib.nifti1.Nifti1Extension(0, f"<LabelTable>{table}</LabelTable>".encode()))
    named.to_filename("named.nii")
    nib.Nifti2Image(LABELS.astype("f4"), RAS, nib.Nifti2Header(endianness=">")).to_filename("two.nii.gz")
    pair = nib.Nifti1Pair(LABELS.astype("i2"), None)
    pair.set_qform(np.diag([1e3, 1e3, 1e3, 1]) @ RAS, 1)
    pair.header.set_xyzt_units("micron")
    pair.to_filename("pair.hdr")
    nib.AnalyzeImage(LABELS, np.diag([*SPACING, 1])).to_filename("analyze.hdr")


def itk():
    image = sitk.GetImageFromArray(LABELS.T.astype("i2"))
    image.SetSpacing(SPACING)
    image.SetOrigin(LPS[:3, 3])
    image.SetDirection((LPS[:3, :3] / SPACING).ravel())
    for name, compress in (("gzip.nrrd", True), ("detached.nhdr", False), ("zlib.mha", True), ("meta.mhd", False)):
        sitk.WriteImage(image, name, compress)


def tiff():
    pages = LABELS.T
    image_j = dict(imagej=True, resolution=1e-3 / SPACING[:2], metadata=dict(axes="ZYX", unit="um", spacing=2000))
    tifffile.imwrite("palette.tif", pages, colormap=np.arange(768, dtype="u2").reshape(3, 256) * 85, **image_j)
    tifffile.imwrite("one_directory.tif", pages.astype("u2"), truncate=True, byteorder=">", **image_j)
    tifffile.imwrite("tiled.tif", pages, tile=(16, 16), compression="lzw", bigtiff=True, photometric="miniswhite")
    Path("slices").mkdir(exist_ok=True)
    for z, page in enumerate(pages):
        tifffile.imwrite(f"slices/s{z + 7}.tif", page, bitspersample=2, rowsperstrip=4, photometric="minisblack")


def fax():
    """Through libtiff. The pages are wide, so that runs need several codes, and have the mask at both ends."""
    pages = [Image.fromarray(np.hstack([page, np.zeros((9, 2700), bool), ~page])) for page in LABELS.T > 0]
    for name, compression, tags in (
        ("huffman", "tiff_ccitt", {}),
        ("group3", "group3", {}),
        ("group3_2d", "group3", {266: 2, 292: 5}),
        ("group4", "group4", {278: 5}),
    ):
        pages[0].save(f"{name}.tif", save_all=True, append_images=pages[1:], compression=compression, tiffinfo=tags)


def pictures():
    for folder in ("bmp", "png"):
        Path(folder).mkdir(exist_ok=True)
    for z, page in enumerate(LABELS.T):
        Image.fromarray(page).convert("RGB" if z % 2 else "L").save(f"bmp/bone_rec{z:04}.bmp")
        mode = ["1", "P", "RGBA", "LA", "L", "1"][z]
        Image.fromarray(page).convert(mode, dither=Image.Dither.NONE).save(f"png/{z + 7}.png")
    with Path("png/11.png").open("wb") as file:
        png.Writer(11, 9, interlace=True).write(file, LABELS.T[4].tolist())
    log = f"""[System]
Camera Pixel Size (um)=9.0
[Acquisition]
User Name={PATIENT}
Filename Prefix=bone
Image Pixel Size (um)=250.0
[Reconstruction]
Section to Section Step=1
Result File Type=BMP
Result Image Width (pixels)=11
Result Image Height (pixels)=9
Pixel Size (um)=500.00000
Undersampling factor=1
[File name convention]
Filename Prefix=bone_rec
"""
    Path("bmp/bone_rec.log").write_text(log, newline="\r\n")


def amira():
    def write(name, form, kind, coding, data):
        header = f"""# Avizo {form} 3.0

define Lattice 11 9 6

Parameters {{
    DICOM {{
        DICOM0010-0010 "{PATIENT}",
        Comment "a {{ brace, a \\" quote
@1 and a second line"
    }}
    Materials {{
        Exterior {{
            Id 1
        }}
        femur {{
            Color 0.8 0.2 0.2,
            Id 2
        }}
        tibia {{
            Id 3
        }}
    }}
    Units {{
        Coordinates "\u00b5m"
    }}
    BoundingBox 0 5000 0 6000 1000 11000,
    TransformationMatrix 0.6 0.8 0 0 -0.8 0.6 0 0 0 0 1 0 10000 -20000 29000 1,
    CoordType "uniform"
}}

Lattice {{ {kind} Labels }} @1({coding},{len(data)})

# Data section follows
@1
"""
        Path(name).write_bytes(header.encode() + data + b"\n")

    rows = LABELS.T.reshape(-1, 11)
    runs = b"".join(bytes([0x80 + 11, *row] if row.any() else [11, 0]) for row in rows)
    write("runs.am", "BINARY-LITTLE-ENDIAN", "byte", "HxByteRLE", runs)
    write("zip.am", "BINARY", "ushort", "HxZip", zlib.compress(LABELS.T.astype(">u2").tobytes()))


def isq():
    size = (1000 * SPACING * LABELS.shape).astype(int)
    header = struct.pack("<16s16i", b"CTDATA-HEADER_V1", 3, *[0] * 6, *LABELS.shape, *size, 2000, 2000, 90000)
    header = (header.ljust(128, b"\0") + PATIENT.encode()).ljust(508, b"\0") + struct.pack("<i", 1)
    Path("scan.isq").write_bytes(header + bytes(512) + LABELS.T.astype("<i2").tobytes())


def aim():
    def write(name, version, kind, data, margin=0):
        log = f"Patient Name  {PATIENT}\n".encode()
        numbers = [4 - margin, 8 - margin, 3 - margin, *np.add(LABELS.shape, 2 * margin), *[margin] * 3, *[0] * 12]
        if version == 2:
            floats = (struct.pack("<f", 4 * size) for size in SPACING)
            header = struct.pack("<27i", 16, 0, 0, 0, 0, kind, *numbers) + b"".join(f[2:] + f[:2] for f in floats)
            start = struct.pack("<5i", 20, 140, len(log), len(data), 0) + header + bytes(20)
        else:
            header = struct.pack("<4i24q", 24, 0, 0, kind, *numbers, *(int(1e6 * size) for size in SPACING))
            start = b"AIMDATA_V030   \0" + struct.pack("<5q", 40, 224, len(log), len(data), 0) + header + bytes(16)
        Path(name).write_bytes(start + log + data)

    def runs(voxels):
        return [(int(value), len(list(run))) for value, run in itertools.groupby(voxels.T.ravel())]

    write("short.aim", 3, 0x20002, LABELS.T.astype("<i2").tobytes())
    write(
        "float.aim", 2, 0x40004, (4 * LABELS.T).astype("<f4", order="C").view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
    )
    write("value_runs.aim", 3, 0x80002, bytes(8) + bytes(itertools.chain(*runs(LABELS))), margin=2)
    write("binary_runs.aim", 2, 0x150001, bytes(4) + bytes([0, 127, *(length for _, length in runs(LABELS > 0))]))
    cubes = np.pad(LABELS > 0, ((0, 1), (0, 1), (0, 0))).T.reshape(3, 2, 5, 2, 6, 2).transpose(0, 2, 4, 1, 3, 5)
    write("cubes.aim", 2, 0x60001, np.packbits(cubes.ravel(), bitorder="little").tobytes() + b"\x7f")


def item(**attributes):
    dataset = pydicom.Dataset()
    dataset.update(attributes)
    return dataset


def dicom(name, kind, syntax):
    frames = [(z, k) for k in ([None] if kind == "LABELMAP" else NAMES) for z in (4, 1, 2)]
    pixels = np.array([k == LABELS[..., z].T if k else LABELS[..., z].T for z, k in frames])
    groups = [item(PlanePositionSequence=[item(ImagePositionPatient=list(LPS[:3] @ [0, 0, z, 1]))]) for z, _ in frames]
    for group, (_, k) in zip(groups, frames, strict=True):
        if k:
            group.SegmentIdentificationSequence = [item(ReferencedSegmentNumber=k)]
    bits, data = {
        "BINARY": (1, np.packbits(pixels, bitorder="little")),
        "FRACTIONAL": (8, np.where(pixels, 160, 40).astype("u1")),
        "LABELMAP": (16, pixels.astype("<u2")),
    }[kind]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=[0.6, 0.8, 0, -0.8, 0.6, 0])],
        PixelMeasuresSequence=[item(PixelSpacing=[0.75, 0.5], SliceThickness=2)],
    )
    seg = item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.66." + ("7" if kind == "LABELMAP" else "4"),
        SOPInstanceUID="2.25.1",
        Modality="SEG",
        PatientName=PATIENT,
        SegmentationType=kind,
        Rows=9,
        Columns=11,
        NumberOfFrames=len(frames),
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        PixelRepresentation=0,
        BitsAllocated=bits,
        BitsStored=bits,
        HighBit=bits - 1,
        MaximumFractionalValue=200,
        PixelData=data.tobytes(),
        SegmentSequence=[item(SegmentNumber=k, SegmentLabel=label) for k, label in NAMES.items()],
        SharedFunctionalGroupsSequence=[shared],
        PerFrameFunctionalGroupsSequence=groups,
    )
    seg["PerFrameFunctionalGroupsSequence"].is_undefined_length = True
    seg.file_meta = pydicom.dataset.FileMetaDataset()
    seg.file_meta.TransferSyntaxUID = syntax if not syntax.is_compressed else pydicom.uid.ExplicitVRLittleEndian
    if syntax.is_compressed:
        seg.compress(syntax, encoding_plugin="pydicom", generate_instance_uid=False)
    seg.save_as(name, enforce_file_format=True)


def ct(pixels, **attributes):
    """Signed values of 12 bits, with other bits set above them."""
    image = item(
        SOPClassUID="1.2.840.10008.5.1.4.1.1.2",
        SOPInstanceUID="2.25.2",
        Modality="CT",
        PatientName=PATIENT,
        SeriesInstanceUID="2.25.33",
        Rows=9,
        Columns=11,
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        PixelRepresentation=1,
        BitsAllocated=16,
        BitsStored=12,
        HighBit=11,
        PixelData=(pixels & 0xFFF | 0x5000).astype("<u2").tobytes(),
        **attributes,
    )
    image.file_meta = pydicom.dataset.FileMetaDataset()
    image.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    return image


def series():
    """Each file has another transfer syntax, and neither names nor instance numbers give the order."""
    plane = dict(ImageOrientationPatient=[0.6, 0.8, 0, -0.8, 0.6, 0], PixelSpacing=[0.75, 0.5], SliceThickness=3)
    places = [dict(ImagePositionPatient=list(LPS[:3] @ [0, 0, z, 1])) for z in range(6)]
    Path("series").mkdir(exist_ok=True)
    for number, z in enumerate((4, 0, 2, 5, 1, 3)):
        stored = 1000 * LABELS[..., z].T.astype(int) - 1000
        image = ct(stored, InstanceNumber=number, RescaleSlope=0.001, RescaleIntercept=1, **plane, **places[z])
        if z == 1:
            image.compress(pydicom.uid.RLELossless, encoding_plugin="pydicom", generate_instance_uid=False)
        elif z in (2, 4):
            samples = np.frombuffer(image.PixelData, "<u2").reshape(9, 11)
            coded = imagecodecs.jpeg8_encode(samples, lossless=True, predictor=2 * z - 3, bitspersample=16)
            image.PixelData = pydicom.encaps.encapsulate([coded], fragments_per_frame=z // 2)
            image.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLossless
        elif z == 3:
            image.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
        elif z == 5:
            del image.file_meta
        image.save_as(f"series/IM{number}", implicit_vr=z == 5, little_endian=True, enforce_file_format=z != 5)
    groups = [
        item(
            PlanePositionSequence=[item(**places[z])],
            PixelValueTransformationSequence=[item(RescaleSlope=0.5 ** (z % 2), RescaleIntercept=z)],
        )
        for z in range(5, -1, -1)
    ]
    stored = np.array([(LABELS[..., z].T.astype(int) - z) * 2 ** (z % 2) for z in range(5, -1, -1)])
    image = ct(stored, NumberOfFrames=6, PerFrameFunctionalGroupsSequence=groups, **plane)
    frames = np.frombuffer(image.PixelData, "u1").reshape(6, -1)
    image.PixelData = pydicom.encaps.encapsulate([zlib.compress(frame, wbits=-15) for frame in frames])
    image.file_meta.TransferSyntaxUID = pydicom.uid.RLELossless
    image.save_as("frames.dcm", enforce_file_format=True)
    # pydicom does not know Deflated Image Frame Compression, whose UID is two bytes longer.
    data = bytearray(Path("frames.dcm").read_bytes())
    data[140] += 2
    Path("frames.dcm").write_bytes(data.replace(b"\x14\x001.2.840.10008.1.2.5\0", b"\x16\x001.2.840.10008.1.2.8.1\0"))


for write_all in (nifti, itk, tiff, fax, pictures, amira, isq, aim, series):
    write_all()
dicom("binary.dcm", "BINARY", pydicom.uid.ImplicitVRLittleEndian)
dicom("fractional.dcm", "FRACTIONAL", pydicom.uid.DeflatedExplicitVRLittleEndian)
dicom("label_map.dcm", "LABELMAP", pydicom.uid.RLELossless)
