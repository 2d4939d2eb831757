"""Writers of the files that ECG machines and lab programs export, each naming a patient."""

import base64
import binascii
import struct
import zlib

import numpy as np

from biomodels.io.channels import STANDARD_LEADS
from tests.io.files import EIGHT, LEADS, twelve_leads

NAME, NUMBER, BORN = "Testperson", "77001122", "1931"
DETAILS = (NAME, NUMBER, BORN)
FIGURES = {"heart_rate_bpm": 60, "pr_ms": 150, "qrs_ms": 90, "qt_ms": 400, "qtc_ms": 405}
MV_PER_COUNT = 0.005
# Even counts keep the derived leads whole.
COUNTS = 2 * LEADS[:200]
SCP_CODES = dict(zip(EIGHT, range(1, 9), strict=True))


def _base64(counts):
    return base64.b64encode(counts.astype("<i2").tobytes()).decode()


def write_muse(path, counts=COUNTS, kind="Rhythm"):
    leads = "".join(
        f"<LeadData><LeadAmplitudeUnitsPerBit>5</LeadAmplitudeUnitsPerBit>"
        f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
        f"<LeadDataCRC32>{zlib.crc32(lead.astype('<i2').tobytes())}</LeadDataCRC32>"
        f"<WaveFormData>{_base64(lead)}</WaveFormData></LeadData>\n"
        for name, lead in zip(EIGHT, counts.T, strict=True)
    )
    path.write_text(f"""<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><PatientID>{NUMBER}</PatientID>
<DateofBirth>02-03-{BORN}</DateofBirth><PatientLastName>{NAME}</PatientLastName>
</PatientDemographics><RestingECGMeasurements><VentricularRate>60</VentricularRate>
<PRInterval>150</PRInterval><QRSDuration>90</QRSDuration><QTInterval>400</QTInterval>
<QTCorrected>405</QTCorrected><QTcFrederica>399</QTcFrederica></RestingECGMeasurements>
<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>
{leads}</Waveform></RestingECG>""")
    return path


def write_philips(path, counts=COUNTS, tail=(), version="1.04"):
    leads = np.r_[twelve_leads(counts), np.tile(np.reshape(tail, (-1, 1)), 12)]
    text = f"""<?xml version="1.0" encoding="UTF-16"?>
<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype>
<documentversion>{version}</documentversion></documentinfo>
<patient><generalpatientdata><patientid>{NUMBER}</patientid><name><lastname>{NAME}</lastname></name>
<age><dateofbirth>{BORN}-02-03</dateofbirth></age></generalpatientdata></patient>
<interpretations><interpretation><globalmeasurements><heartrate>60</heartrate><print>150</print>
<qrsdur>90</qrsdur><qtint>400</qtint><qtcb>405</qtcb></globalmeasurements></interpretation>
</interpretations><waveforms><parsedwaveforms dataencoding="Base64" samplespersecond="500"
resolution="5" durationperchannel="{2 * len(leads)}" leadlabels="{" ".join(STANDARD_LEADS)}"
>{_base64(leads.T)}</parsedwaveforms></waveforms></restingecgdata>"""
    path.write_text(text, "utf-16")
    return path


def write_hl7(path, counts=COUNTS, interval_s=0.002):
    leads = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>'
        f'<origin value="-50" unit="uV"/><scale value="5" unit="uV"/>'
        f"<digits>{' '.join(map(str, lead + 10))}</digits></value></sequence></component>\n"
        for name, lead in reversed(list(zip(EIGHT, counts.T, strict=True)))
    )
    codes = ["HEART_RATE", "TIME_PD_PR", "TIME_PD_QRS", "TIME_PD_QT", "TIME_PD_QTc"]
    figures = "".join(
        f'<component><annotation><code code="MDC_ECG_{code}"/><value type="PQ" value="{value}" '
        f'unit="{name.rpartition("_")[2]}"/></annotation></component>\n'
        for code, (name, value) in zip(codes, FIGURES.items(), strict=True)
    )
    path.write_text(f"""<?xml version="1.0"?><!-- {"A long licence. " * 40} -->
<AnnotatedECG xmlns="urn:hl7-org:v3"><componentOf><timepointEvent><componentOf><subjectAssignment>
<subject><trialSubject><id extension="{NUMBER}"/><subjectDemographicPerson><name>{NAME}</name>
<birthTime value="{BORN}0203"/></subjectDemographicPerson></trialSubject></subject>
</subjectAssignment></componentOf></timepointEvent></componentOf>
<component><series><code code="RHYTHM"/><component><sequenceSet><component><sequence>
<code code="TIME_RELATIVE"/><value><increment value="{interval_s}" unit="s"/></value></sequence>
</component>{leads}</sequenceSet></component>
<subjectOf><annotationSet>{figures}</annotationSet></subjectOf></series></component>
</AnnotatedECG>""")
    return path


def write_dicom(
    path, counts=COUNTS, storage="1.2.840.10008.5.1.4.1.1.9.1.1", codes=None, status=None
):
    import pydicom

    def item(**fields):
        made = pydicom.Dataset()
        made.update(fields)
        return made

    def code(value, meaning=""):
        return [item(CodeValue=value, CodingSchemeDesignator="MDC", CodeMeaning=meaning)]

    channels = [
        item(
            ChannelSourceSequence=code(f"2:{number}"),
            ChannelStatus=(status or {}).get(number, "OK"),
            ChannelSensitivity=5,
            ChannelSensitivityUnitsSequence=code("uV"),
        )
        for number in codes or SCP_CODES.values()
    ]
    figures = {"2:16168": 1000, "2:15872": 150, "2:16156": 90, "2:16160": 400, "2:15880": 405}
    file = item(
        SOPClassUID=storage,
        SOPInstanceUID="1.2.3",
        PatientName=NAME,
        PatientID=NUMBER,
        PatientBirthDate=f"{BORN}0203",
        WaveformAnnotationSequence=[
            item(
                ConceptNameCodeSequence=code(name),
                MeasurementUnitsCodeSequence=code("ms"),
                NumericValue=value,
            )
            for name, value in figures.items()
        ],
        WaveformSequence=[
            item(
                NumberOfWaveformChannels=len(channels),
                NumberOfWaveformSamples=len(counts),
                SamplingFrequency=500,
                ChannelDefinitionSequence=channels,
                WaveformBitsAllocated=16,
                WaveformSampleInterpretation="SS",
                WaveformData=counts.astype("<i2").tobytes(),
            )
        ],
    )
    file.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    return path


def write_scp(path, counts=COUNTS, firsts=(1,) * 8):
    def checked(content):
        return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content

    def section(number, body):
        return checked(struct.pack("<HIBB6x", number, 16 + len(body), 20, 20) + body)

    tags = {0: NAME.encode() + b"\0", 2: NUMBER.encode() + b"\0", 255: b""}
    tags = {5: struct.pack("<HBB", int(BORN), 2, 3), **tags}
    leads = zip(firsts, SCP_CODES.values(), strict=True)
    bodies = {
        1: b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in tags.items()),
        3: b"\x08\x04" + b"".join(struct.pack("<IIB", a, a + len(counts) - 1, k) for a, k in leads),
        6: struct.pack("<HH2x8H", 5000, 2000, *[2 * len(counts)] * 8)
        + counts.T.astype("<i2").tobytes(),
        7: struct.pack("<BxHH5H6xH3HBx", 1, 1000, 1000, 50, 140, 200, 290, 600, 0, 60, 60, 405, 0),
    }
    sections = {number: section(number, body) for number, body in bodies.items()}
    sizes = {0: 16 + 10 * (len(sections) + 1)} | {k: len(v) for k, v in sections.items()}
    starts = 7 + np.cumsum([0, *sizes.values()])
    pointers = [
        struct.pack("<HII", k, n, at) for (k, n), at in zip(sizes.items(), starts, strict=False)
    ]
    content = section(0, b"".join(pointers)) + b"".join(sections.values())
    path.write_bytes(checked(struct.pack("<I", 6 + len(content)) + content))
    return path


def write_ishne(path, counts=COUNTS, codes=(5, 6, *range(11, 17)), claimed=None):
    notes, header = b"Worn at home.", bytearray(522)
    header[:8] = b"ISHNE1.0"
    claimed = len(counts) if claimed is None else claimed
    struct.pack_into("<4i", header, 10, len(notes), claimed, 522, 522 + len(notes))
    struct.pack_into("<40s20s4x3h", header, 68, NAME.encode(), NUMBER.encode(), 3, 2, int(BORN))
    struct.pack_into(f"<{1 + len(codes)}h", header, 156, len(codes), *codes)
    struct.pack_into("<12h", header, 206, *[5000] * 12)
    struct.pack_into("<h", header, 272, 500)
    path.write_bytes(header + notes + counts.astype("<i2").tobytes())
    return path


def write_acq(path, counts=COUNTS):
    """Write AcqKnowledge 3.7: two leads, and breathing at half their rate."""
    graph = struct.pack("<hiih4xd", 0, 38, 1894, 3, 2.0).ljust(1894, b"\0")
    channels = [("ECG I", "mV", 1), ("RSP100C", "Volts", 2), ("ECG II", "mV", 1)]
    headers = b"".join(
        struct.pack(
            "<ih40s22x20sidd142xh",
            *(252, k, name.encode(), unit.encode(), len(counts) // divider),
            *(MV_PER_COUNT, 0, divider),
        )
        for k, (name, unit, divider) in enumerate(channels)
    )
    types = struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * 3
    pairs = counts.reshape(-1, 2, 8)
    samples = np.c_[pairs[:, 0, [0, 2, 1]], pairs[:, 1, :2]].astype("<i2").tobytes()
    marker = struct.pack("<ii", 23, 1) + struct.pack("<ihhhh", 0, 0, 0, 0, 10) + NAME.encode()
    path.write_bytes(graph + headers + types + samples + marker + b"\0")
    return path


def write_xdf(
    path,
    counts=COUNTS,
    time_s=None,
    nominal_hz=500,
    prolog="",
    offsets=(),
    markers=((1000, "start"),),
):
    """Write a stream of markers, one of acceleration, and two leads in chunks of 50 samples.

    `offsets` are rows of a stream, a time on its clock, and what to add to that.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, 2 + len(content), tag) + content

    def header(stream, kind, fmt, labels, fs):
        channels = "".join(f"<channel><label>{k}</label><unit>uV</unit></channel>" for k in labels)
        text = (
            f'<?xml version="1.0"?>{prolog}<info><name>{NAME}</name><type>{kind}</type>'
            f"<channel_count>{len(labels)}</channel_count><nominal_srate>{fs}</nominal_srate>"
            f"<channel_format>{fmt}</channel_format><desc><channels>{channels}</channels></desc>"
        )
        return chunk(2, struct.pack("<I", stream) + f"{text}</info>".encode())

    def samples(stream, stamps, rows):
        stamped = (struct.pack("<Bd", 8, t) + row for t, row in zip(stamps, rows, strict=True))
        return chunk(3, struct.pack("<IBI", stream, 4, len(stamps)) + b"".join(stamped))

    time_s = 1000 + (np.arange(len(counts)) / 500 if time_s is None else time_s)
    rows = [row.tobytes() for row in (counts[:, :2] * 5).astype("<f4")]
    parts = [
        chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>'),
        header(1, "Markers", "string", ["event"], 0),
        header(2, "Accelerometer", "int8", ["acc_x"], 50),
        header(3, "ECG", "float32", ["I", "II"], nominal_hz),
        *(samples(1, [at], [bytes([1, len(text)]) + text.encode()]) for at, text in markers),
        *(chunk(4, struct.pack("<Idd", *offset)) for offset in offsets),
        samples(2, [1000, 1000.02], [b"\1", b"\2"]),
        *(samples(3, time_s[k : k + 50], rows[k : k + 50]) for k in range(0, len(rows), 50)),
    ]
    path.write_bytes(b"XDF:" + b"".join(parts))
    return path


def write_atc(path, counts=COUNTS):
    """Write leads I and II as a Kardia does."""

    def block(name, content):
        whole = struct.pack("<4sI", name, len(content)) + content
        return whole + struct.pack("<I", sum(whole))

    info = b"2024-03-05T22:30:15.250+01:00".ljust(32, b"\0") + NAME.encode().ljust(232, b"\0")
    blocks = [block(b"info", info), block(b"fmt ", struct.pack("<BHHB2x", 1, 500, 5000, 0))]
    blocks += [block(b"ecg%c" % b" 2"[k], counts[:, k].astype("<i2").tobytes()) for k in (0, 1)]
    path.write_bytes(b"ALIVE\0\0\0\3\0\0\0" + b"".join(blocks))
    return path


def write_fit(path, rows):
    """Write a record and a message of intervals for each second since 1989 and list of ms."""
    from fitdecode.utils import compute_crc

    body = struct.pack("<BxBHB3B", 0x40, 0, 20, 1, 253, 4, 0x86)
    body += struct.pack("<BxBHB3B", 0x41, 0, 78, 1, 0, 10, 0x84)
    for second, rr_ms in rows:
        body += struct.pack("<BIB5H", 0, second, 1, *[*rr_ms, *[0xFFFF] * 5][:5])
    content = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    path.write_bytes(content + struct.pack("<H", compute_crc(content)))
    return path


def biopac_text(counts=COUNTS, delimiter="\t"):
    head = f"{NAME}.acq\n2 msec/sample\n3 channels\nRSP100C\nVolts\nECG100C\nmV\nECG, chest\nmV\n"
    rows = [["min", "CH1", "CH2", "CH40", ""], ["", *[len(counts)] * 3, ""]]
    rows += [[f"{k / 30_000:.4g}", *(row[:3] / 200), ""] for k, row in enumerate(counts)]
    return head + "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def labchart_text(counts=COUNTS, start_s=0):
    rows = [f"{k / 500:g}\t{a / 200}\t{b / 200}\t{c}" for k, (a, b, c) in enumerate(counts[:, :3])]
    rows[0] += f"\t#* {NAME} sits down"
    rows[9] += "\t#2 cough, loud \t#* 5"
    return (
        f"Interval=\t0.002 s\nExcelDateTime=\t{45000.5 + start_s / 86400:.16e}\t03/15/23 12:00:00\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tPulse\tLead II\tLead I\n"
        "Range=\t10.000 V\t2.000 mV\t10.000 V\nUnitName=\t*\t*\tµV\n" + "\n".join(rows) + "\n"
    )


HOSPITAL = {
    "muse.xml": write_muse,
    "philips.xml": write_philips,
    "hl7.xml": write_hl7,
    "a.dcm": write_dicom,
    "a.scp": write_scp,
}
OTHERS = {"a.ecg": write_ishne, "a.acq": write_acq, "a.xdf": write_xdf, "a.atc": write_atc}
