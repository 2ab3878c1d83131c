//! Headers whose fields lie end to end.

/// Declares a struct of bytes, byte arrays and zerocopy's numbers, with its stored form.
macro_rules! fields {
    ($visibility:vis struct $name:ident { $($field:ident: $type:ty,)* }) => {
        #[derive(Default)]
        $visibility struct $name {
            $($field: $type,)*
        }

        impl $name {
            $visibility const LEN: usize = 0 $(+ size_of::<$type>())*;

            $visibility fn from_bytes(bytes: &[u8; Self::LEN]) -> Self {
                let (mut fields, mut end) = (Self::default(), 0);
                for field in [$(zerocopy::IntoBytes::as_mut_bytes(&mut fields.$field)),*] {
                    end += field.len();
                    field.copy_from_slice(&bytes[end - field.len()..end]);
                }
                fields
            }

            $visibility fn to_bytes(&self) -> [u8; Self::LEN] {
                let (mut bytes, mut end) = ([0; Self::LEN], 0);
                for field in [$(zerocopy::IntoBytes::as_bytes(&self.$field)),*] {
                    end += field.len();
                    bytes[end - field.len()..end].copy_from_slice(field);
                }
                bytes
            }
        }
    };
}

pub(crate) use fields;

#[cfg(test)]
mod tests {
    use zerocopy::little_endian::U32;

    fields! {
        struct Sample {
            tag: u8,
            length: U32,
            name: [u8; 2],
        }
    }

    #[test]
    fn fields_lie_in_order_with_no_padding() {
        let bytes = [7, 1, 2, 0, 0, b'a', b'b'];
        let sample = Sample::from_bytes(&bytes);
        assert_eq!(
            (sample.tag, sample.length.get(), &sample.name),
            (7, 513, b"ab")
        );
        assert_eq!(sample.to_bytes(), bytes);
    }
}
