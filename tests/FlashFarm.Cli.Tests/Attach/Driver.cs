using System.Buffers.Binary;
using System.Net.Sockets;
using System.Text;

namespace FlashFarm.Cli.Tests.Attach;

internal sealed record Reply(int Status, long ElapsedNs, string Data, string Text);

/// <summary>A socket client written from the manual's tables, sharing no code with the server. Bytes are hex text.</summary>
internal sealed class Driver : IDisposable
{
    public const string ReadId = "01 90  02 01000000 00  04 02000000";

    private readonly Socket _socket = new(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified)
    {
        ReceiveTimeout = 120_000,
    };
    private readonly NetworkStream _stream;

    public Driver(string path)
    {
        _socket.Connect(new UnixDomainSocketEndPoint(path));
        _stream = new(_socket, ownsSocket: true);
    }

    public bool IsAtEnd => _stream.ReadByte() < 0;

    public static byte[] Bytes(string hex) => Convert.FromHexString(hex.Replace(" ", "", StringComparison.Ordinal));

    public static byte[] Frame(byte[] payload, byte type = 1)
    {
        byte[] frame = [0x46, 0x46, 1, type, 0, 0, 0, 0, .. payload];
        BinaryPrimitives.WriteInt32LittleEndian(frame.AsSpan(4), payload.Length);
        return frame;
    }

    public void Send(byte[] bytes) => _stream.Write(bytes);

    public Reply Run(string steps, byte type = 1)
    {
        Send(Frame(Bytes(steps), type));
        return Receive();
    }

    public Reply Lab(string step) => Run(Convert.ToHexString(Encoding.UTF8.GetBytes(step)), type: 4);

    public Reply Note(string text) => Run(Convert.ToHexString(Encoding.UTF8.GetBytes(text)), type: 5);

    public Reply Receive()
    {
        var header = Receive(8);
        Assert.Equal([0x46, 0x46, 1], header[..3]);
        var payload = Receive(BinaryPrimitives.ReadInt32LittleEndian(header.AsSpan(4)));
        var textStart = 12 + BinaryPrimitives.ReadInt32LittleEndian(payload.AsSpan(8));
        return new(
            header[3],
            BinaryPrimitives.ReadInt64LittleEndian(payload),
            Convert.ToHexString(payload[12..textStart]),
            Encoding.UTF8.GetString(payload[textStart..]));
    }

    public byte[] Receive(int count)
    {
        var bytes = new byte[count];
        _stream.ReadExactly(bytes);
        return bytes;
    }

    public void Dispose() => _stream.Dispose();
}
