using System.Net.Sockets;

namespace FlashFarm.Firmware;

/// <summary>Reads requests from a socket, most of them with one system call.</summary>
internal sealed class FrameReader(Socket socket)
{
    private byte[] _bytes = new byte[8 << 10];
    private int _start;
    private int _end;

    /// <summary>False once the sender has left. The payload lasts until the next call.</summary>
    /// <exception cref="InvalidInputException">The header is bad, so the start of the next frame is unknown.</exception>
    public bool TryRead(out RequestType type, out ReadOnlySpan<byte> payload)
    {
        type = default;
        payload = default;
        if (!TryFill(Frame.HeaderBytes))
            return false;
        (type, var length) = Frame.ReadHeader(_bytes.AsSpan(_start));
        if (!TryFill(Frame.HeaderBytes + length))
            return false;
        payload = _bytes.AsSpan(_start + Frame.HeaderBytes, length);
        _start += Frame.HeaderBytes + length;
        return true;
    }

    private bool TryFill(int count)
    {
        if (_end - _start >= count)
            return true;
        var rest = _bytes.AsSpan(_start.._end);
        if (_bytes.Length < count)
            _bytes = new byte[2 * count];
        rest.CopyTo(_bytes);
        for ((_start, _end) = (0, rest.Length); _end < count;)
        {
            var received = socket.Receive(_bytes.AsSpan(_end));
            if (received == 0)
                return false;
            _end += received;
        }

        return true;
    }
}
