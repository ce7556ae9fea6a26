"""The files on cameras' cards: each clip, and its proxy."""

PROXIES = {
    "sony/PRIVATE/M4ROOT/CLIP/C0001.MP4": "sony/PRIVATE/M4ROOT/SUB/C0001S03.MP4",
    "canon/A001C001_240506AB_CANON.MOV": "canon-b/A001C001_240506AB_CANON_P.MP4",
    "canon/A_0001C002X240506_101500AB_CANON.MP4": "canon/A_0001C002X240506_101500AB_CANON_Proxy.MP4",
    "blackmagic/A001_05061015_C001.braw": "blackmagic/Proxy/A001_05061015_C001.mp4",
    "gopro/GX013784.MP4": "gopro/Proxies/GX013784_Proxy.MP4",
    "insta360/VID_20240506_101500_00_001.insv": "insta360/LRV_20240506_101500_11_001.insv",
}
NO_PROXIES = [
    "second sony/PRIVATE/M4ROOT/CLIP/C0001.MP4",
    "red/A001_C001_0506AB_001_P.mov",  # its clip cannot be read, so it stands in
    "stems/bass.wav",
    "stems/sub/bass.wav",
]
